"""The report for sharing. It is made of a few figures that are named here, and takes nothing from the full report.

Every figure is about more than 15 people. Each table divides the same people into parts that do not overlap, and
shows all the parts, so that no subtraction leaves fewer.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from centrality_udfs.analysis.report import groups
from centrality_udfs.analysis.report.page import TEMPLATES
from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.kept import day_of
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.scans import scan

FEWEST = 16
_MOST_GROUPS = 30
_BANDS = (0.01, 0.1, 0.5)
_METHOD = (
    *("ties.beta", "ties.prior", "ties.weight", "ties.mutual", "ties.window_days", "records.drop_service"),
    *("graph.directed", "graph.binary", "graph.symmetrize", "graph.alpha", "graph.cost", "communities.resolution"),
)


def render(run: Run) -> str:
    """Subscribers alone are counted: a group of forty with one subscriber would be that one's address book."""
    counted = queries.may_be_listed(run, None) & (~pc.field("service") if queries.has_flags(run) else pc.scalar(True))
    flags = [name for name in queries.columns_of(run, "scores") if name in ("subscriber", "service")]

    def values(name: str) -> np.ndarray:
        pieces = scan(run, "scores", [name, *flags], lambda piece: piece.filter(counted)[name].to_numpy())
        return np.concatenate(list(pieces))

    sizes = pd.Series(values("community")).value_counts().sort_index()
    if sizes.sum() < FEWEST or (queries.has_subscribers(run) and not run.info.network["subscribers"]):
        raise InputError(f"a report for sharing needs at least {FEWEST} people who count; this run has fewer")
    # PCC is not to be compared across communities, and exposure would tell of the seeds.
    measures = [each for each in queries.measures_of(run) if each.words and each.name not in ("pcc", "exposure")]
    measures.sort(key=lambda each: each.words.place if each.words else 0)
    return TEMPLATES.get_template("sharing.html").render(
        people=int(sizes.sum()),
        who="subscribers" if queries.has_subscribers(run) else "people",
        day=day_of(run) if run.info.state and day_of(run) > "1971" else None,
        verdict=groups.verdict(run.info.network),
        count=len(sizes),
        communities=list(_communities(run, sizes)),
        bands={each: _bands(values(each.name)) for each in measures},
        method={key: str(run.info.settings[key]).lower() for key in _METHOD if key in run.info.settings},
        fewest=FEWEST,
    )


def shown_sizes(sizes: pd.Series) -> pd.Series:
    """The largest groups, chosen so that the rest together have either nobody or at least FEWEST people."""
    shown = sizes[sizes >= FEWEST].nlargest(_MOST_GROUPS)
    return shown.iloc[:-1] if 0 < sizes.sum() - shown.sum() < FEWEST else shown


def band_ends(people: int) -> list[int]:
    ends = [0]
    for end in (round(share * people) for share in _BANDS):
        if end - ends[-1] >= FEWEST and people - end >= FEWEST:
            ends.append(end)
    return [*ends[1:], people]


def _communities(run: Run, sizes: pd.Series) -> Iterator[dict[str, Any]]:
    """Communities are numbered by size, since a community of the user's own may be named after somebody."""
    shown = shown_sizes(sizes)
    is_shown = pc.field("community").isin(shown.index.tolist()) if len(shown) else pc.scalar(False)
    rows = queries.rows_where(run, "communities", is_shown).set_index("community")
    for place, (community, size) in enumerate(shown.items(), 1):
        inside, outside = 2 * rows["internal_weight"][community], rows["external_weight"][community]
        tenths = round(10 * inside / (inside + outside)) if inside else 0
        yield {"name": f"Number {place}", "size": size, "inside": 10 * tenths}
    if rest := sizes.sum() - shown.sum():
        yield {"name": "All others together" if len(shown) else "All together", "size": rest, "inside": None}


def _bands(scores: np.ndarray) -> list[dict[str, int]]:
    """The size of each band of the ranking, and its share of the sum of the scores."""
    parts = np.split(np.sort(np.nan_to_num(scores))[::-1], band_ends(len(scores))[:-1])
    return [{"people": len(part), "percent": round(100 * part.sum() / (np.nansum(scores) or 1))} for part in parts]
