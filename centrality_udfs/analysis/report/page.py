"""report.html: one file that works offline. It stays below 5 MB, whatever the graph's size."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from centrality_udfs.analysis import basis
from centrality_udfs.analysis.people import finding
from centrality_udfs.analysis.report import drawing, groups, networks
from centrality_udfs.analysis.report.facts import NO_LEADER, OUTSIDER, Facts, counted, errors, number
from centrality_udfs.folder import queries
from centrality_udfs.folder.kept import day_of
from centrality_udfs.folder.quality import days as quality
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.scans import scan
from centrality_udfs.graph.measures.betweenness import most_pairs
from centrality_udfs.graph.ties.period import percent
from centrality_udfs.settings import RecordSettings, Settings
from centrality_udfs.settings.values import as_dict

_MOVERS, _SERVICES, _DAYS = 8, 50, 60
_WEIGHTS = {
    "strength": "its strength, from 0 to 1",
    "calls": "its calls and texts, of which older ones count as less than one",
    "duration": "its seconds of talk, of which older ones count as less than one",
    "edges": "its weight",
}
_DEFAULTS = as_dict(Settings())
TEMPLATES = Environment(loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined)
TEMPLATES.filters |= {"number": number, "count": "{:,.0f}".format, "counted": counted, "percent": percent}


def render(run: Run, previous: Run | None, focus: Sequence[str] = ()) -> str:
    """The page, which opens with the people in `focus`."""
    facts, manifest = Facts(run, focus, for_page=True), run.info
    people = facts.people.sort_values(f"rank_{facts.ranked[0]}", kind="stable")
    regrouped = groups.changes_since(run, previous)
    fates = _changed_groups(facts, regrouped)
    changes = _changes(facts, previous) if previous else None
    listed = fates + changes["rose"] + changes["fell"] if changes else fates
    runners_up = [*facts.communities["next"], *facts.circles.get("next", ())]
    named = [node for two in runners_up for node, _ in two] + [row["node"] for row in listed if row["node"]]
    with ThreadPoolExecutor(1) as beside:  # reading the ties leaves the interpreter free to draw
        reading = beside.submit(networks.pictures, facts, named)
        charts = _charts(facts)
    pictures = reading.result()
    return TEMPLATES.get_template("report.html").render(
        manifest=manifest,
        measures={name: (words.heading, facts.questions[name]) for name, words in facts.words.items()},
        ranked=facts.ranked,
        findings=_findings(facts),
        focus=_records(facts, facts.people.loc[facts.focus]),
        sampled="exact" in people and not people["exact"].all(),
        noisy=_noisy(facts),
        named=facts.name_column is not None,
        people=_records(facts, people),
        communities=facts.communities.to_dict("records"),
        circles=facts.circles.to_dict("records"),
        verdict=groups.verdict(manifest.network),
        firm={"communities": _has_firmness(facts.communities), "circles": _has_firmness(facts.circles)},
        confident=bool(facts.communities["leader_confidence"].notna().any()),
        period=basis.period(run),
        partial_view=basis.partial_view(run),
        tally=groups.tally(regrouped, "then"),
        by_chance=groups.are_as_by_chance(manifest.network),
        keyed=bool(run.settings.records.key),
        weight=_WEIGHTS["edges" if manifest.input == "edges" else run.settings.ties.weight],
        unsure=int(facts.communities["unsure"].sum()),
        fates=fates,
        exposed=_records(facts, facts.top("exposure")) if "exposure" in facts.ranked else [],
        islanders=_exposed_on_islands(facts),
        island=queries.ISLAND,
        drawn=pictures.people,
        link=lambda node: facts.link(node) if node in pictures.people.index else None,
        network_data=pictures.data,
        d3=networks.d3(),
        services=_services(run),
        silent=any(name.startswith("(silent) ") for name in (*people["shown"], *facts.communities["shown"])),
        charts=charts,
        days=quality.to_show(run, brief=False).to_pylist()[::-1][:_DAYS],
        changes=changes,
        settings=[_setting(facts, key, value) for key, value in manifest.settings.items()],
    )


def _charts(facts: Facts) -> dict[str, str]:
    charts = {measure: drawing.top_people(facts, measure) for measure in facts.measures}
    charts |= {"map": drawing.community_map(facts), "alpha": drawing.alpha_ranks(facts)}
    if {"betweenness", "ewc"} <= set(facts.measures):
        charts["disagreement"] = drawing.disagreement(facts)
    if not facts.days.empty:
        charts["days"] = drawing.records_per_day(facts)
    return {name: chart.svg() for name, chart in charts.items()}


def _records(facts: Facts, rows: pd.DataFrame) -> list[dict[str, Any]]:
    return rows.assign(node=rows.index, shown_id=rows.index.to_series().mask(facts.hidden(rows), "")).to_dict("records")


def _exposed_on_islands(facts: Facts) -> int:
    if "seeds" not in facts.run.tables:
        return 0
    theirs = queries.on_islands(facts.run) & queries.may_be_listed(facts.run, "exposure")
    columns = [*facts.brief, "component", "exposure"]
    return sum(scan(facts.run, "scores", columns, lambda piece: len(piece.filter(theirs))))


def _setting(facts: Facts, key: str, value: Any) -> tuple[str, str, bool]:
    """The key, the value, and whether that was changed. Withheld numbers are hidden, as they may be outsiders'."""
    is_changed = _text(value) != _text(_DEFAULTS.get(key))
    if key == "records.withheld" and queries.has_subscribers(facts.run):
        value = [word if word in RecordSettings.withheld else "…" for word in value]
    return key, _text(value), is_changed


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _findings(facts: Facts) -> list[dict[str, Any]]:
    """For each person in a first place: the measures that they lead, and who is too close behind to rule out."""
    by_person: dict[str, dict[str, Any]] = {}
    nodes, directed = facts.run.info.people, facts.run.settings.graph.directed
    titles = {name: words.title for name, words in facts.words.items() if words.title}
    for measure, title in titles.items():
        rows = facts.top(measure)
        if rows.empty or rows[measure].iloc[0] <= 0:
            continue
        first, error = rows.iloc[0], errors(rows, measure)
        margin = 1.96 * (error**2 + error.iloc[0] ** 2) ** 0.5 + 1e-9 * first[measure]
        rivals = list(rows["shown"][first[measure] - rows[measure] <= margin].iloc[1:].items())
        entry = by_person.setdefault(first.name, {"node": first.name, "person": first, "leads": []})
        percent = 100 * first[measure] / max(most_pairs(nodes, directed), 1)
        if measure == "betweenness" and _noisy(facts):
            title = f"Perhaps {title.lower()}"
        remark = facts.words[measure].remark.format(share=f"{percent:.2g}" if percent < 10 else f"{percent:.0f}")
        entry["leads"].append({"title": title, "remark": remark, "rivals": rivals, "sampled": error.any()})
    return list(by_person.values())


def _noisy(facts: Facts) -> bool:
    """Whether the median top broker's 95% interval is wider than half their score."""
    if "betweenness" not in facts.measures:
        return False
    rows = facts.top("betweenness", 20)
    return bool((1.96 * rows["betweenness_se"] > 0.5 * rows["betweenness"]).mean() > 0.5)


def _services(run: Run) -> list[dict[str, Any]]:
    """Where the user has listed who may be named, that holds for services too, as one may be a person after all."""
    rows = finding.largest(run, _SERVICES)
    if queries.has_subscribers(run) and run.settings.graph.subscribers:
        listed = queries.rows_naming(run, "subscribers", ["node"], rows["node"])["node"].to_pylist()
        rows = rows.assign(node=rows["node"].where(rows["node"].isin(listed), f"(service?) {OUTSIDER}"))
    return rows.to_dict("records")


def _has_firmness(table: pd.DataFrame) -> bool:
    return "firmness" in table and bool(table["firmness"].notna().any())


def _changed_groups(facts: Facts, changes: pd.DataFrame) -> list[dict[str, Any]]:
    rows = groups.most_changed(changes) if len(changes) else changes
    if rows.empty:
        return []
    shown = (
        facts.names(rows["leader"].dropna()).reindex(rows.index).fillna(NO_LEADER).mask(rows["change"] == "ended", "")
    )
    return rows.assign(node=rows["leader"].fillna(""), shown=shown).to_dict("records")


def _changes(facts: Facts, previous: Run) -> dict[str, Any]:
    measure = next(name for name in facts.ranked if name in queries.columns_of(previous, "scores"))
    table = queries.changes(facts.run, previous, measure)
    table = table[~table["service"]].copy() if "service" in table else table
    table["shown"] = facts.names(table["node"])
    rose = (table["moved"] > 0).fillna(table["rank_before"].isna()).astype(bool)
    rows = table.astype(object).where(table.notna(), None)
    return {
        "measure": measure,
        "manifest": previous.info,
        "day": None if previous.id == facts.run.info.previous else day_of(previous),
        "rose": rows[rose].head(_MOVERS).to_dict("records"),
        "fell": rows[~rose][::-1].head(_MOVERS).to_dict("records"),
    }
