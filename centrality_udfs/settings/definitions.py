"""Every setting, with its default and the values that it may take. conf/default.toml explains them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

DEFAULT_MEASURES = ("degree", "strength", "alpha_degree", "closeness", "harmonic", "ewc", "betweenness", "pcc")
# The values of the setting `measures`, in the order of their columns. Each is declared in `graph/measures`.
MEASURE_NAMES = (
    *DEFAULT_MEASURES,
    "in_closeness",
    "closeness_opsahl",
    "closeness_ora",
    "closeness_newman",
    "closeness_sna",
    "ewc_by_distance",
    "eigenvector",
    "eigenvector_per_component",
    "pagerank",
    "laplacian",
    "clustering",
    "degree_scaled",
    "closeness_scaled",
    "betweenness_scaled",
    "eigenvector_scaled",
    "steps",
    "coreness",
    "constraint",
    "effective_size",
    "overlap",
    "mean_overlap",
)
EVERYBODY = "all"  # as graph.subscribers, in the place of a file
COMMUNITY_METHODS = ("leiden", "girvan_newman", "label_propagation")
RETENTION = ("store.keep_runs", "store.restore_days", "update.window_days")  # how much a folder keeps
Liftable = Literal[
    "records.key", "forgotten", "unsearchable_runs", "store.keep_runs", "store.restore_days", "update.window_days"
]


def _rule(default: Any, holds: Callable[[Any], bool], wanted: str) -> Any:
    return field(default=default, metadata={"holds": holds, "wanted": wanted})


def _at_least(default: Any, least: float) -> Any:
    return _rule(default, lambda value: value >= least, f"at least {least}")


def _share(default: float) -> Any:
    return _rule(default, lambda value: 0 <= value <= 1, "between 0 and 1")


@dataclass(frozen=True)
class RecordSettings:
    layout: str | dict[str, str] = "auto"
    encoding: str = "auto"
    separator: str = _rule("auto", lambda s: s in ("auto", "tab", "space") or len(s) == 1, "one character")
    multiline: bool = False
    decimal: Literal["auto", ".", ","] = "auto"
    date_order: Literal["auto", "dmy", "mdy", "ymd"] = "auto"
    time_unit: Literal["auto", "seconds", "milliseconds", "microseconds", "nanoseconds", "excel"] = "auto"
    timezone: str = "UTC"
    duration_unit: Literal["auto", "seconds", "minutes", "milliseconds"] = "auto"
    owner: str = ""
    country: str = "auto"
    withheld: tuple[str, ...] = (
        *("anonymous", "unknown", "(unknown)", "<unknown>", "private", "private number", "restricted"),
        *("withheld", "unavailable", "blocked", "hidden", "no caller id", "null", "none", "nan", "na"),
        *("n/a", "\\n", "-", "?", "-1", "-2", "-3", "+266696687", "0000000000", "00000000000"),
    )
    both_sides_seconds: float = _rule(120.0, lambda s: 0 <= s <= 7200, "between 0 and 7200")
    call_weight: float = _at_least(1.0, 0)
    text_weight: float = _at_least(1.0, 0)
    service_contacts: int = _at_least(10, 2)
    drop_service: bool = True
    max_reject_share: float = _share(0.5)
    max_line_bytes: int = _at_least(65536, 64)
    max_workbook_mb: float = _at_least(200.0, 0)
    key: str = _rule(
        "",
        lambda key: key == "" or key.startswith(("file:", "env:", "secret:")),
        "the place of the key, not the key: file:PATH, env:NAME or secret:SCOPE/NAME",
    )
    words: str = ""
    number_rules: int = _rule(3, lambda version: version in (1, 2, 3), "1, 2 or 3")
    year: int = _rule(0, lambda year: year == 0 or 1900 <= year < 2200, "a year of four digits")
    repeats: Literal["once", "add"] = "once"
    services: str = ""
    people: str = ""


@dataclass(frozen=True)
class TieSettings:
    beta: float = _rule(0.95, lambda beta: 0 < beta <= 1, "above 0 and at most 1")
    prior: float = _at_least(5.0, 0)
    as_of: str = ""
    weight: Literal["strength", "calls", "duration"] = "strength"
    mutual: bool = False
    window_days: int = _rule(0, lambda days: 0 <= days <= 36500, "between 0 and 36500")
    hours: tuple[str, ...] = ()
    weekdays: tuple[str, ...] = ()
    only: Literal["all", "calls", "texts"] = "all"
    silent_days: int = _rule(30, lambda days: 1 <= days <= 36500, "between 1 and 36500")


@dataclass(frozen=True)
class GraphSettings:
    directed: bool = False
    binary: bool = False
    self_loops: bool = False
    symmetrize: Literal["max", "min", "mean", "sum"] = "max"
    alpha: float = _at_least(0.5, 0)
    alphas: tuple[float, ...] = _rule((), lambda alphas: all(a >= 0 for a in alphas), "numbers from 0 up")
    cost: Literal["inverse", "weight", "complement"] = "inverse"
    nodes: str = ""
    memory_mb: float = _at_least(0.0, 0)
    subscribers: str = ""
    seeds: str = ""
    host_mb: float = _at_least(0.0, 0)


@dataclass(frozen=True)
class PathSettings:
    engine: Literal["auto", "blocks", "pregel", "replicated"] = "auto"
    pivots: int = _at_least(256, 1)
    seed: int = _at_least(0, 0)
    leaders: int = _at_least(100, 0)
    exact_below: int = _at_least(5000, 0)
    target_error: float = _share(0.0)
    max_pivots: int = _at_least(4096, 1)
    batch: int = _rule(32, lambda batch: 1 <= batch <= 64, "between 1 and 64")


@dataclass(frozen=True)
class CommunitySettings:
    method: str = "leiden"
    resolution: float = _rule(1.0, lambda resolution: resolution > 0, "above 0")
    seed: int = _at_least(0, 0)
    max_edges: int = _at_least(3000, 1)
    afresh: bool = False
    firmness: Literal["auto", "always", "never"] = "auto"


@dataclass(frozen=True)
class PccSettings:
    components: int = _at_least(3, 1)
    scope: Literal["community", "graph"] = "community"
    curve: int = _at_least(0, 0)


@dataclass(frozen=True)
class IterationSettings:
    damping: float = _rule(0.85, lambda damping: 0 < damping < 1, "above 0 and below 1")
    tolerance: float = _rule(1e-9, lambda tolerance: tolerance > 0, "above 0")
    limit: int = _at_least(1000, 1)


@dataclass(frozen=True)
class PickSettings:
    steps: int = _at_least(3, 1)
    scale: float = _rule(1.0, lambda scale: scale > 0, "above 0")
    seed: int = _at_least(0, 0)


@dataclass(frozen=True)
class FeatureSettings:
    windows: tuple[int, ...] = _rule(
        (7, 30, 90),
        lambda windows: 0 < len(windows) == len({days for days in windows if 1 <= days <= 3650}),
        "different numbers of days from 1 to 3650",
    )
    night: tuple[str, ...] = ("22-6",)
    weekend: tuple[str, ...] = ("sat", "sun")
    network: bool = True


@dataclass(frozen=True)
class UpdateSettings:
    window_days: int = _at_least(365, 1)
    changed_files: Literal["replace", "add"] = "replace"


@dataclass(frozen=True)
class StoreSettings:
    keep_runs: int = _at_least(7, 1)
    catalog: str = ""
    report: bool = True
    restore_days: float = _rule(30.0, lambda days: 0 <= days <= 36500, "between 0 and 36500")
    latest: bool = True
    lift: tuple[Liftable, ...] = field(default=(), compare=False)
    scores_history: bool = False


@dataclass(frozen=True)
class SparkSettings:
    master: str = ""
    memory_mb: int = _at_least(0, 0)
    jars: str = ""
    scratch: str = ""
    verbose: bool = False


@dataclass(frozen=True)
class Settings:
    """All settings, frozen: `measures`, and a section for each table of conf/default.toml.

    Make one with `load_settings`, which checks them.

    >>> cu.Settings().paths.pivots
    256
    """

    measures: tuple[str, ...] = DEFAULT_MEASURES
    records: RecordSettings = RecordSettings()
    ties: TieSettings = TieSettings()
    graph: GraphSettings = GraphSettings()
    paths: PathSettings = PathSettings()
    communities: CommunitySettings = CommunitySettings()
    pcc: PccSettings = PccSettings()
    iteration: IterationSettings = IterationSettings()
    update: UpdateSettings = UpdateSettings()
    store: StoreSettings = StoreSettings()
    spark: SparkSettings = SparkSettings()
    pick: PickSettings = PickSettings()
    features: FeatureSettings = FeatureSettings()

    def wants(self, *measures: str) -> bool:
        return any(measure in self.measures for measure in measures)
