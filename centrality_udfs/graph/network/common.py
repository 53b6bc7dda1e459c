"""The contacts that the two people of each tie have in common. Burt's measures and the overlap are made of them."""

import pyarrow as pa

from centrality_udfs.engines.network import at_end, both_ways, lower_end_first, no_loops
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.network.triangles import triangles
from centrality_udfs.runtime.rows import Rows

_SUMS = ("common", "detours", "detours_by_total")


def common_contacts(context: Context) -> Rows:
    """A row for each tie from both of its ends. Loops are ignored, and the two directions' weights add up.

    With w for a weight, and q for each contact that src and dst have in common, the columns are:

        weight            w(src, dst)
        common            the number of q
        detours           the sum of w(src, q) w(q, dst)
        detours_by_total  the same, with each term divided by the total weight of q

    Those that begin with src_ or dst_ are of that person: the contacts `k`, and the `total` or `heaviest` weight.
    """
    pairs = lower_end_first(no_loops(context.network.edges)).aggregate("src", "dst", weight="sum").checkpoint()
    ends = both_ways(pairs).select(id="src", total="weight", heaviest="weight").assign(lambda _: {"k": 1})
    people = ends.aggregate("id", k="sum", total="sum", heaviest="max").checkpoint()
    sides = triangles(pairs, people.select("id", "k"), "weight").map(_sides)
    sides = at_end(sides, "third", people, total="total")
    sides = sides.assign(lambda side: {"common": 1, "detours_by_total": side["detours"] / side["total"]})
    sums = lower_end_first(sides).aggregate("src", "dst", **dict.fromkeys(_SUMS, "sum"))
    arcs = both_ways(pairs.join(sums, on=["src", "dst"]).fill_null(**dict.fromkeys(_SUMS, 0)))
    arcs = at_end(arcs, "src", people, src_k="k", src_total="total")
    return at_end(arcs, "dst", people, dst_k="k", dst_heaviest="heaviest")


def _sides(some: pa.Table) -> list[pa.Table]:
    """The three sides of each triangle, each with the `third` corner and the product of the other two weights."""
    opposite = {"low": some["weight"], "src": some["low_dst"], "dst": some["low_src"]}
    return [
        pa.table(
            {
                "src": some[one],
                "dst": some[other],
                "third": some[third],
                "detours": opposite[one].to_numpy() * opposite[other].to_numpy(),
            }
        )
        for one, other, third in (("src", "dst", "low"), ("low", "src", "dst"), ("low", "dst", "src"))
    ]
