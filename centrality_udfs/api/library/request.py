"""What a caller asks of a table of edges. It is checked on the columns' names and types, before any row is read."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import pyarrow as pa

from centrality_udfs.errors import InputError, nearest
from centrality_udfs.graph.measures.declaration import OwnTable
from centrality_udfs.graph.measures.registry import MAY_BE_NULL, MEASURES
from centrality_udfs.settings import Settings
from centrality_udfs.settings.definitions import MEASURE_NAMES
from centrality_udfs.settings.loading import with_values

TIES = {"src", "dst", "calls", "duration", "strength"}  # the columns by which the result of `tie_strength` is known
OF_NODES = (*(name for name in MEASURE_NAMES if not isinstance(MEASURES[name].how, OwnTable)), "communities")
OF_EDGES = ("edge_betweenness", "overlap")
EXACT_FLOATS = {pa.float32(): 2**24, pa.float64(): 2**53}  # whole numbers below these are exact
Types = Mapping[str, pa.DataType]
_COUNTS = {"degree", "in_degree", "out_degree", "coreness", "community", "common"}


class Roles(NamedTuple):
    """The columns as the caller names them. A `weight` of `...` asks for the usual one, and None for no weights."""

    src: Hashable = "src"
    dst: Hashable = "dst"
    weight: Any = ...
    by: Any = None

    def among(self, columns: Sequence[Hashable], settings: Settings) -> "Roles":
        """The columns under their own spellings. `weight` is then a name or None, and `by` is a tuple."""
        src, dst = (column_named(name, columns, role) for role, name in (("src", self.src), ("dst", self.dst)))
        if src == dst:
            raise InputError(f"src and dst both name the column {src}; give the two ends of the edges")
        weight = _usual_weight(columns, settings) if self.weight is ... else self.weight
        if weight is not None:
            weight = column_named(weight, columns, "weight")
        by = self.by if isinstance(self.by, list | tuple) else [self.by]
        grouping = (column_named(name, columns, "by") for name in by if name is not None)
        return Roles(src, dst, weight, tuple(dict.fromkeys(grouping)))

    @property
    def sources(self) -> dict[str, Hashable]:
        """The caller's column behind each column of a table of plain edges: src, dst, weight, by0, by1 and so on."""
        weight = {} if self.weight is None else {"weight": self.weight}
        return {"src": self.src, "dst": self.dst, **weight, **{f"by{at}": name for at, name in enumerate(self.by)}}


@dataclass(frozen=True)
class Request:
    """`edges` is the schema of the plain edges. In those, a node without an edge is a loop of weight 0."""

    measures: tuple[str, ...]
    settings: Settings
    roles: Roles
    edges: pa.Schema

    @property
    def by(self) -> list[str]:
        return self.edges.names[3:]

    @property
    def is_of_edges(self) -> bool:
        return self.measures[0] in OF_EDGES

    @property
    def keys(self) -> list[str]:
        return ["src", "dst"] if self.is_of_edges else ["node"]

    @property
    def if_absent(self) -> dict[str, int]:
        """The value of each score for a node without an edge, or a row that makes no edge. The others are null."""
        return {name: 0 for name in self.scores.names if name not in (*MAY_BE_NULL, "overlap")}

    @property
    def scores(self) -> pa.Schema:
        """The columns that the measures add."""
        names = dict.fromkeys(column for name in self.measures for column in _columns_of(name, self.settings))
        types = dict.fromkeys(_COUNTS, pa.int64()) | {"pcc_rank": pa.int32()}
        return pa.schema({name: types.get(name, pa.float64()) for name in names})

    @property
    def result(self) -> pa.Schema:
        keys = [pa.field(name, self.edges.field("src").type) for name in self.keys]
        return pa.schema([*map(self.edges.field, self.by), *keys, *self.scores])

    @property
    def names(self) -> list[Any]:
        """The columns of the result, as the caller sees them."""
        return [*self.roles.by, *self.keys, *self.scores.names]

    def refusal(self, count: int) -> InputError:
        """For so many rows that are no sound edges."""
        faults = f"lack {self.roles.src} or {self.roles.dst}"
        if self.edges.field("src").type in EXACT_FLOATS:
            faults += ", or have an id that is too large for a float to hold exactly"
        if self.roles.weight is not None:
            faults += f", or have a value in {self.roles.weight} that is missing, negative or infinite"
        return InputError(f"{count:,} rows {faults}; mend them or filter them out")


def with_options(settings: Settings | None, directed: bool, options: dict[str, Any]) -> Settings:
    """`options` has the values of keywords, under the names of the settings that they stand for. None is no value."""
    settings = Settings() if settings is None else settings
    if not isinstance(settings, Settings):
        raise InputError("settings must come from load_settings, as in load_settings(overrides={'paths.seed': 1})")
    given = {key: value for key, value in options.items() if value is not None}
    if directed is not False:
        given["graph.directed"] = directed
    return with_values(settings, given)


def measures_named(measures: str | Iterable[str]) -> tuple[str, ...]:
    parts = measures.split(",") if isinstance(measures, str) else measures or ()
    names = tuple(dict.fromkeys(filter(None, (str(part).strip().lower() for part in parts))))
    for name in names or [""]:
        if name in OF_EDGES and len(names) > 1:
            raise InputError(f"{name} has a row for each edge, and shares no table with others; ask for it alone")
        if name not in (*OF_NODES, *OF_EDGES):
            raise InputError(f"there is no measure {name!r}; {nearest(name, (*OF_NODES, *OF_EDGES))}")
    return names


def checked(
    measures: tuple[str, ...], settings: Settings, roles: Roles, edges: Types, nodes: Types | None = None
) -> Request:
    """`roles` are from `Roles.among`. The types of the edges and of any nodes go by the names of `Roles.sources`."""

    def shared_by(*columns: str) -> pa.DataType:
        given = {str(roles.sources[name]): edges[name] for name in columns}
        return _shared_type(given | ({"the nodes": nodes[columns[0]]} if nodes else {}))

    if roles.weight is not None and not _is_number(edges["weight"]):
        kind = str(edges["weight"]).removeprefix("large_")
        raise InputError(f"the weights in {roles.weight} are of the type {kind}; cast them to numbers")
    ids, by = shared_by("src", "dst"), {name: shared_by(name) for name in roles.sources if name.startswith("by")}
    values: dict[str, Any] = {"measures": [name for name in measures if name in MEASURE_NAMES] or ["degree"]}
    if roles.weight is None:
        values["graph.binary"] = True
    plain = pa.schema({"src": ids, "dst": ids, "weight": pa.float64()} | by)
    request = Request(measures, with_values(settings, values), roles, plain)
    own = {name.lower() for name in (*request.keys, *request.scores.names)}
    for name in roles.by:
        if str(name).lower() in own:
            raise InputError(f"the result has a column {name} of its own; rename the column that by names")
    return request


def column_named(name: Any, columns: Sequence[Hashable], role: str) -> Hashable:
    """As in Spark, letter case counts only where it tells two columns apart."""
    if not isinstance(name, str | Integral):
        raise InputError(f"{role} takes the name of a column, not a {type(name).__name__}")
    found: list[Hashable] = [each for each in columns if each == name]
    found = found or [each for each in columns if str(each).lower() == str(name).lower()]
    if len(found) > 1:
        raise InputError(f"{role}={name!r} fits {len(found)} columns; give each column a name of its own")
    if not found:
        raise InputError(f"there is no column {name!r} for {role}=; {nearest(str(name), map(str, columns))}")
    return found[0]


def node_column(columns: Sequence[Hashable], by: Sequence[Hashable]) -> Hashable:
    """The column of ids in a table of nodes."""
    if not {str(name).lower() for name in by} <= {str(name).lower() for name in columns}:
        raise InputError("with by=, the nodes must be a table that has the by columns too")
    grouping = [column_named(name, columns, "by") for name in by]
    rest = [name for name in columns if name not in grouping]
    named = [name for wanted in ("node", "id") for name in rest if str(name).lower() == wanted]
    if not named and len(rest) != 1:
        raise InputError("the nodes need their ids in a column that is called node or id")
    return (named or rest)[0]


def _usual_weight(columns: Sequence[Hashable], settings: Settings) -> str | None:
    if "weight" in (str(name).lower() for name in columns):
        return "weight"
    return settings.ties.weight if set(columns) >= TIES else None


def _columns_of(measure: str, settings: Settings) -> list[str]:
    own = {
        "communities": ["community"],
        "pcc": ["community", "pcc", "pcc_rank"],
        "in_closeness": ["in_closeness", "in_closeness_se"],
        "edge_betweenness": ["edge_betweenness", "edge_betweenness_se"],
        "overlap": ["common", "overlap"],
    }
    if measure in own:
        return own[measure]
    columns = MEASURES[measure].columns
    return [name for name in columns if settings.graph.directed or not name.startswith(("in_", "out_"))]


def _shared_type(ids: Types) -> pa.DataType:
    """The type in which all these columns can be compared, so that 2 and 2.00 are one person or one group."""
    for name, kind in ids.items():
        if pa.types.is_nested(kind):
            raise InputError(f"{name} holds structs, lists or maps; make it a column of single values, such as text")
        if not _is_plain(kind):
            raise InputError(f"{name} is of the type {kind}; cast it to text or to a usual type of number")
    kinds = {kind for kind in ids.values() if not pa.types.is_null(kind)}
    if len(kinds) < 2:
        return kinds.pop() if kinds else pa.string()
    others = {kind for kind in kinds if not pa.types.is_integer(kind)}
    if not others:
        return pa.int64()
    if all(map(pa.types.is_decimal, others)):
        return pa.decimal128(38, max(kind.scale for kind in others))
    if all(map(pa.types.is_floating, others)):
        return pa.float64()
    if all(kind in (pa.string(), pa.large_string()) for kind in others):
        return pa.string()
    found = ", ".join(f"{kind} in {name}" for name, kind in ids.items())
    raise InputError(f"these types cannot be compared ({found}); cast them to one type")


def _is_number(kind: pa.DataType) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean, pa.types.is_null)
    return any(test(kind) for test in tests)


def _is_plain(kind: pa.DataType) -> bool:
    """Whether Arrow can group, join and sort by a column of this type."""
    texts = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
    tests = (pa.types.is_integer, pa.types.is_decimal128, pa.types.is_temporal, pa.types.is_fixed_size_binary)
    return kind in (*texts, *EXACT_FLOATS, pa.bool_(), pa.null()) or any(test(kind) for test in tests)
