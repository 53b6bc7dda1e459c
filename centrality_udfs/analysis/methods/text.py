"""How a run was made: in words, as settings, and as the sources to cite. It names no person and no file."""

import re
import shlex
import textwrap
from collections.abc import Iterator
from importlib.resources import files
from typing import Any

from centrality_udfs.analysis import basis
from centrality_udfs.folder import queries
from centrality_udfs.folder.privacy.hiding import PATH_SETTINGS
from centrality_udfs.folder.run import Run
from centrality_udfs.graph.measures.declaration import FromSearches
from centrality_udfs.graph.measures.registry import wanted
from centrality_udfs.settings import Settings
from centrality_udfs.settings.definitions import COMMUNITY_METHODS, EVERYBODY
from centrality_udfs.settings.values import as_dict

# In the sentences, [[Name]] cites the entry of sources.bib that has this name in its comment.
_CITED = re.compile(r"\[\[(.+?)\]\]")
_MEASURES = {
    "degree": "degree ([[Freeman 1979]])",
    "alpha_degree": "alpha-degree ([[Opsahl et al. 2010]])",
    "closeness": "closeness, scaled by the share of people reached ([[Wasserman and Faust 1994]])",
    "harmonic": "harmonic closeness",
    "ewc": "edge-weighted closeness ([[Bohn et al. 2009]])",
    "betweenness": "betweenness ([[Brandes 2001]])",
    "pcc": "principal component centrality ([[Ilyas and Radha 2010]]; [[Li et al.]])",
    "eigenvector": "eigenvector centrality ([[Bonacich 1972]])",
    "pagerank": "PageRank ([[Brin and Page 1998]])",
    "exposure": "personalised PageRank from a list of seeds ([[Brin and Page 1998]])",
    "laplacian": "Laplacian centrality ([[Qi et al. 2012]])",
    "clustering": "the clustering coefficient ([[Wei et al. 2011]])",
    "coreness": "coreness ([[Seidman 1983]])",
    "constraint": "constraint ([[Burt 1992]])",
    "effective_size": "effective size ([[Burt 1992]])",
    "overlap": "the overlap of each tie ([[Onnela et al. 2007]])",
    "mean_overlap": "the mean overlap of a person's ties ([[Onnela et al. 2007]])",
}
_SEARCHES = {
    "leiden": "the Leiden algorithm ([[Traag et al. 2019]])",
    "louvain": "the Louvain method ([[Blondel et al. 2008]])",
    "girvan_newman": "removing edges of high betweenness ([[Girvan and Newman 2002]])",
    "label_propagation": "label propagation ([[Barber and Clark 2009]])",
}
_OF_TWO_DIRECTIONS = {"max": "larger", "min": "smaller", "mean": "mean", "sum": "sum"}
_SECTIONS = ("measures", "records", "ties", "graph", "paths", "communities", "pcc", "iteration")
_KEYWORDS = ("", "auto", EVERYBODY, *COMMUNITY_METHODS)


def paragraphs(run: Run) -> str:
    words = _CITED.sub(r"\1", " ".join(filter(None, _sentences(run))))
    options = [f"--set {shlex.quote(f'{key}={value}')}" for key, value in _stated_settings(run)]
    last = "\n".join(["All other settings have their defaults:", *options]) if options else "All settings are default."
    return f"{textwrap.fill(words, 120, break_long_words=False, break_on_hyphens=False)}\n\n{last}"


def bibtex(run: Run) -> str:
    entries = files(__package__).joinpath("sources.bib").read_text("utf-8").strip().split("\n\n")
    by_name = {entry.splitlines()[0].removeprefix("% "): entry for entry in entries}
    return "\n\n".join(by_name[name] for name in dict.fromkeys(_CITED.findall(" ".join(_sentences(run)))))


def _sentences(run: Run) -> Iterator[str]:
    versions = run.info.versions or {}
    yield f"We used centrality-udfs {versions.get('centrality-udfs')} on Apache Spark {versions.get('spark')}."
    yield from _of_records(run)
    if run.info.people:
        yield from _of_the_graph(run)
        yield from _of_measures(run)
        yield from _of_groups(run)


def _of_records(run: Run) -> Iterator[str]:
    counts, state, ties = run.info.counts, run.info.state, run.settings.ties
    if state and state.updated:
        yield f"The records came in several deliveries, and {sum(day[0] for day in state.days.values()):,} were usable."
    else:
        reasons = [
            f"{count:,} as {fate} ({why})" for fate, of in counts["reasons"].items() for why, count in of.items()
        ]
        yield f"Of {counts['read']:,} {'records' if state else 'rows of an edge list'}, {counts['used']:,} were used."
        if reasons:
            yield f"We left out {_listed(reasons)}."
    if not state:
        return
    yield basis.period(run)
    if counts.get("service_numbers"):
        fate = "left them out" if run.settings.records.drop_service else "kept them"
        yield f"We took {counts['service_numbers']:,} of the numbers for services, such as hotlines, and {fate}."
    if ties.weight == "strength":
        yield (
            "The strength of a tie, from 0 to 1, is based on its share of a person's calls and of their talking time "
            f"([[Li et al.]]), with a prior of {ties.prior:g} calls to other people."
        )
    else:
        yield f"The weight of a tie is the sum of its {'calls' if ties.weight == 'calls' else 'durations'}."
    if ties.mutual:
        yield "Only pairs who had each contacted the other were kept."


def _of_the_graph(run: Run) -> Iterator[str]:
    graph, figures = run.settings.graph, run.info.network
    yield (
        f"The {'directed' if graph.directed else 'undirected'} graph has {figures['nodes']:,} nodes and "
        f"{figures['edges']:,} edges, and its largest component has {figures['largest_component']:,} nodes."
    )
    if graph.binary:
        yield "All edges have the weight 1."
    elif not graph.directed:
        yield f"An edge's weight is the {_OF_TWO_DIRECTIONS[graph.symmetrize]} of its two directions."
    yield basis.partial_view(run)


def _of_measures(run: Run) -> Iterator[str]:
    settings, measures = run.settings, wanted(run.settings, ["seed"] if "seeds" in run.tables else [])
    yield f"We computed {_listed([_MEASURES.get(each.name, each.name) for each in measures])}."
    if not any(isinstance(each.how, FromSearches) for each in measures):
        return
    costs = {"inverse": f"w^-{settings.graph.alpha:g} ([[Opsahl et al. 2010]])", "weight": "w"}
    yield f"On shortest paths, an edge of weight w has the length {costs.get(settings.graph.cost, 'max w + 1 - w')}."
    if queries.is_exact(run):
        yield "All scores are exact for this graph."
    else:
        yield (
            f"In large components, the measures on paths were estimated from {run.info.pivots:,} pivots, with standard "
            "errors ([[Brandes and Pich 2007]]; [[Geisberger et al. 2008]])."
        )
        if run.info.leaders:
            yield f"Further searches refined the top {run.info.leaders:,} of each measure."


def _of_groups(run: Run) -> Iterator[str]:
    info, chosen = run.info, run.settings.communities
    found = f"{info.network['communities']:,} communities"
    if chosen.method in COMMUNITY_METHODS:
        search = _SEARCHES.get(str(info.communities), _SEARCHES[chosen.method])
        yield f"We found {found} by {search}, at the resolution {chosen.resolution:g}."
        if info.command != "run":
            yield "They went on from those of earlier deliveries, so a single run on all records may find others."
    else:
        yield f"We assigned the people to {found} ourselves."
    yield f"Their weighted modularity ([[Newman 2004]]) is {info.network['modularity']:.2f}."
    if "circles" in info.network:
        yield (
            f"They divide into {info.network['circles']:,} circles at a finer resolution ([[Newman 2016]]). A group's "
            f"leader has the highest principal component centrality, with {run.settings.pcc.components} components."
        )


def _stated_settings(run: Run) -> Iterator[tuple[str, Any]]:
    """Those that bear on the scores and differ from the defaults, and the moment at which the ties were weighed."""
    defaults = as_dict(Settings())
    for key, value in (as_dict(run.settings) | {"ties.as_of": run.info.as_of or ""}).items():
        if key.split(".")[0] not in _SECTIONS or value == defaults.get(key):
            continue
        if key == "records.key":
            value = "file:KEY"
        elif key == "records.owner":
            value = "NUMBER"
        elif key == "records.withheld":
            value = ["NUMBER" if word not in defaults[key] and re.search(r"\d", word) else word for word in value]
        elif key in PATH_SETTINGS and value not in _KEYWORDS and (key != "records.layout" or {".", "/"} & set(value)):
            value = "FILE"
        if isinstance(value, list | tuple):
            value = ",".join(map(str, value))
        yield key, str(value).lower() if isinstance(value, bool) else value


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
