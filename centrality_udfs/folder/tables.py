"""Every table that a run can have. Nothing else is written, so pruning and `forget` reach all that is."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from centrality_udfs.ingest.rows import REJECTED, USED
from centrality_udfs.settings import Settings
from centrality_udfs.settings.definitions import COMMUNITY_METHODS, EVERYBODY
from centrality_udfs.settings.values import as_dict


class TableSpec(NamedTuple):
    """Declares a stored table. The last four fields tell `forget` and `access` where to look for a person."""

    about: str
    order: tuple[str, ...] = ()  # `show` sorts by the first of these columns that the table has
    in_catalog: bool = False  # whether it is copied to store.catalog
    setting: str = ""  # for a table that the user gives, with a column `node`: the setting that names its file
    of: tuple[str, ...] = ()  # a row belongs to the people in these columns
    naming: tuple[str, ...] = ()  # these hold the ids of people whose row it is not
    labels: tuple[str, ...] = ()  # these hold text that may mention anybody
    attributes: bool = False  # whether every column that the package has not added may mention anybody too


class View(NamedTuple):
    """The rows of `records` that met one fate."""

    fate: str
    columns: tuple[str, ...]
    order: tuple[str, ...] = ()

    def of(self, records: Any) -> Any:
        """Selects the view from a Spark DataFrame of all records."""
        return records.filter(records["fate"] == self.fate).select(*self.columns)


_NODE, _PAIR, _LEADER, _COMMUNITY = ("node",), ("src", "dst"), ("leader", "runner_up"), ("community",)
TABLES = {
    "records": TableSpec("a row for each line that was read", ("weight", "start"), of=("caller", "callee", *_PAIR)),
    "totals": TableSpec("each pair's decayed calls, from which updates go on", of=_PAIR),
    "files": TableSpec("each version of each file that the folder was given", labels=("delivery",)),
    "quality": TableSpec("each day's figures and verdict", ("day",), in_catalog=True, labels=("delivery",)),
    "nodes": TableSpec("the user's node table", setting="graph.nodes", of=_NODE, attributes=True),
    "assignment": TableSpec(
        "the user's communities", _COMMUNITY, setting="communities.method", of=_NODE, labels=_COMMUNITY
    ),
    "subscribers": TableSpec(
        "the user's list, or else the feed's served parties", setting="graph.subscribers", of=_NODE
    ),
    "seeds": TableSpec("the people from whom exposure spreads", setting="graph.seeds", of=_NODE),
    "listed_services": TableSpec("numbers that the user calls services", setting="records.services", of=_NODE),
    "listed_people": TableSpec("numbers that the user calls people", setting="records.people", of=_NODE),
    "services": TableSpec("a row for each number that is no person", ("contacts",), of=_NODE),
    "scores": TableSpec(
        "a row for each person",
        ("betweenness", "closeness", "strength"),
        in_catalog=True,
        of=_NODE,
        labels=_COMMUNITY,
        attributes=True,
    ),
    "communities": TableSpec("a row for each community", ("size",), in_catalog=True, naming=_LEADER, labels=_COMMUNITY),
    "network": TableSpec("figures of the whole network", in_catalog=True),
    "ties": TableSpec("each direction of each tie", ("strength",), in_catalog=True, of=_PAIR),
    "circles": TableSpec("a row for each circle", ("size",), naming=_LEADER, labels=_COMMUNITY),
    "group_changes": TableSpec(
        "what became of each community and circle since the run before", ("size",), naming=("leader",)
    ),
    "community_links": TableSpec("the edges between two communities", ("weight",), labels=_PAIR),
    "dendrogram": TableSpec("the clusters of Girvan-Newman", ("level",), naming=("members",)),
    "steps": TableSpec("a random walk's step probabilities", ("probability",), of=_PAIR),
    "overlap": TableSpec("the contacts that each edge's ends have in common", ("weight",), of=_PAIR),
    "pcc_curve": TableSpec("the angle between PCC and eigenvector centrality", _COMMUNITY, labels=_COMMUNITY),
    "alpha_ranks": TableSpec("ranks under several alphas", ("rank",), of=_NODE),
}
USER_TABLES = {name: table.setting for name, table in TABLES.items() if table.setting}
LISTS = {name: key for name, key in USER_TABLES.items() if name not in ("nodes", "assignment")}  # they hold only ids
FEATURES = TableSpec("a feature table, which lies outside the folder", of=_NODE)
VIEWS = {
    "calls": View(USED, ("caller", "callee", "start", "duration", "kind"), ("start",)),
    "edges": View(USED, ("src", "dst", "weight"), ("weight",)),
    "rejects": View(REJECTED, ("file", "record", "reason")),
}


def view_named(name: str, counts: Mapping[str, Any]) -> View:
    """Calls have `n_calls` only if some are totals, and `recipients` only if some went to several."""
    if name != "calls":
        return VIEWS[name]
    more = [column for column, key in (("n_calls", "calls_in_totals"), ("recipients", "to_several")) if key in counts]
    return VIEWS[name]._replace(columns=(*VIEWS[name].columns, *more))


def user_table_paths(settings: Settings) -> dict[str, str]:
    """The path of each of the user's tables that the settings name."""
    values, keywords = as_dict(settings), {"assignment": COMMUNITY_METHODS, "subscribers": (EVERYBODY,)}
    return {name: values[key] for name, key in USER_TABLES.items() if values[key] not in ("", *keywords.get(name, ()))}
