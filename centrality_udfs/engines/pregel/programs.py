"""Pregel programs that search from a batch of pivots at once.

Each pivot has a field of its own in the vertices' structs, called its lane as in a vector register.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.kernels.dijkstra import GROWTH, TIE
from centrality_udfs.engines.pregel.rounds import MESSAGE as MSG
from centrality_udfs.engines.pregel.rounds import VertexProgram

ByLane = Callable[[int], str]  # gives the SQL of a lane's value
NULL = "cast(null as double)"
MASK_OF_LANES = "bit_or(shiftleft(1L, lane))"


@dataclass(frozen=True)
class Counting:
    """SQL templates for arithmetic on path counts, in which null is zero."""

    lift: str
    lower: str
    times: str
    over: str
    plus: str
    total: str


PLAIN = Counting("{0}", "{0}", "({0} * {1})", "({0} / {1})", "coalesce({0} + {1}, {0}, {1})", "sum({0})")
_LOG_PLUS = "coalesce(greatest({0}, {1}) + log1p(exp(-abs({0} - {1}))), {0}, {1})"
# Much slower, so only used once plain counts have passed LARGEST_COUNT.
LOGARITHMIC = Counting(
    "ln({0})",
    "exp({0})",
    "({0} + {1})",
    "({0} - {1})",
    _LOG_PLUS,
    f"aggregate(collect_list({{0}}), {NULL}, (a, b) -> {_LOG_PLUS.format('a', 'b')})",
)
LARGEST_COUNT = 1e150


def struct(lanes: Iterable[int], **fields: ByLane) -> str:
    """struct(range(2), d=f) is a struct of d0 = f(0) and d1 = f(1)."""
    parts = (f"'{name}{lane}', {value(lane)}" for lane in lanes for name, value in fields.items())
    return f"named_struct({', '.join(parts)})"


def _on_arrival(column: str, update: str) -> str:
    return f"if({MSG} is null, {column}, {update})"


def has_lane(mask: str, lane: int) -> str:
    return f"({mask} & shiftleft(1L, {lane})) != 0"


def extended(distance: str, cost: str) -> str:
    """As `dijkstra.extended`."""
    return f"greatest({distance} + {cost}, {distance} * {GROWTH!r}d)"


def is_tight(before: str, cost: str, after: str) -> str:
    """As `dijkstra.is_tight`."""
    return f"({before} < {after} and {extended(before, cost)} <= {after} * {TIE!r}d)"


def distances(lanes: range, absorbing: bool) -> VertexProgram:
    """Bellman-Ford. Vertices start from `sources`, a mask of lanes; d is null until a lane arrives.

    `absorbing` says that a cost may be too small to change a sum, which needs the slower `extended`.
    """
    step = extended if absorbing else "{} + {}".format
    improved = " or ".join(f"coalesce({MSG}.d{i} < far.d{i}, {MSG}.d{i} is not null)" for i in lanes)
    initial = struct(lanes, d=lambda i: f"if({has_lane('sources', i)}, 0d, null)")
    nearer = struct(lanes, d=lambda i: f"least(far.d{i}, {MSG}.d{i})")
    return VertexProgram(
        state={"far": (initial, _on_arrival("far", nearer))},
        sends=("far",),
        gather=struct(lanes, d=lambda i: f"min({step(f'{MSG}.far.d{i}', f'{MSG}.cost')})"),
        starts_active="sources != 0",
        stays_active=f"{MSG} is not null and ({improved})",
    )


def spread(lanes: range, name: str, counting: Counting) -> VertexProgram:
    """Pass each vertex's `seed` along every path of edges whose `lanes` has the lane; `got` is this round's sum.

    A vertex sends only what has just `arrived`, so it is silent once all paths have passed it.
    """

    def each(value: Callable[[str, int], str]) -> str:
        return struct(lanes, **{name: lambda i: value(f"{name}{i}", i)})

    def any_in(column: str) -> str:
        return " or ".join(f"{column}.{name}{i} is not null" for i in lanes)

    def arriving(field: str, lane: int) -> str:
        return counting.total.format(f"if({has_lane(f'{MSG}.lanes', lane)}, {MSG}.arrived.{field}, null)")

    nothing = f"if(false, {each(lambda *_: NULL)}, null)"
    more = each(lambda field, _: counting.plus.format(f"got.{field}", f"{MSG}.{field}"))
    return VertexProgram(
        state={"arrived": ("seed", MSG), "got": (nothing, _on_arrival("got", more))},
        sends=("arrived",),
        gather=each(arriving),
        starts_active=any_in("seed"),
        stays_active=f"{MSG} is not null and ({any_in(MSG)})",
        restarts=("got",),
    )


def reverse(arcs: DataFrame) -> DataFrame:
    return arcs.withColumns({"src": F.col("dst"), "dst": F.col("src")})


def with_ends(arcs: DataFrame, nodes: DataFrame, column: str) -> DataFrame:
    """The arcs with that column of their two ends, as `before` and `after`. Other arcs drop out."""
    for end, name in (("src", "before"), ("dst", "after")):
        arcs = arcs.join(nodes.select(F.col("id").alias(end), F.col(column).alias(name)), end, "inner")
    return arcs
