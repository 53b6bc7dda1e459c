"""From the totals of each pair to a graph. Every run, feature table and function of the API goes this way.

1. Pairs whose calls have faded away are dropped.
2. The services are found among the rest, and their pairs are dropped.
3. Each side of each remaining pair gets its strength.
4. Under `ties.mutual`, the pairs that talk one way only are dropped. They have still counted in step 3.
5. The ties become the arcs of a network.
"""

from collections.abc import Collection
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.network import Network
from centrality_udfs.engines.runner import Runner
from centrality_udfs.errors import InputError
from centrality_udfs.graph.network.build import Recipe, build_network, ends_in
from centrality_udfs.graph.ties import noise
from centrality_udfs.graph.ties.limits import NO_LIMITS, Limits
from centrality_udfs.graph.ties.services.finding import ServiceLists, dropped_of, find_services
from centrality_udfs.graph.ties.strength import factors
from centrality_udfs.graph.ties.totals import SUMS, TIMES, is_live, is_mutual, sides_by_person
from centrality_udfs.ingest.accounting import Counts, leaving_out
from centrality_udfs.ingest.days import iso
from centrality_udfs.ingest.rows import LABELS, USED
from centrality_udfs.runtime.native.columns import aggregate, is_one_of, where
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import struct_of
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings
from centrality_udfs.settings.definitions import TieSettings

_NUMBERS = ("calls", "duration", "frequency_factor", "closeness_factor", "strength", "outgoing")
_TIES = struct_of({"src": "string", "dst": "string"} | dict.fromkeys(_NUMBERS, "double") | TIMES)
_REASONS = ("outside the ties' window, hours, weekdays or kind", "service or spam number")


class Arcs(NamedTuple):
    """`weight` is a column of the ties. If they are `directed`, an arc runs only from a caller to the one called."""

    weight: str
    directed: bool = False

    @classmethod
    def of(cls, weight: str, directed: bool) -> "Arcs":
        """`weight` is the setting ties.weight."""
        return cls("outgoing" if directed and weight == "calls" else weight, directed)

    @property
    def columns(self) -> list[str]:
        """The columns that it reads, beside src and dst."""
        return list(dict.fromkeys([self.weight, "outgoing"])) if self.directed else [self.weight]

    def among(self, ties: DataFrame) -> DataFrame:
        """The rows that are arcs, with all their columns."""
        return ties.filter(is_live(F.col("outgoing"))) if self.directed else ties

    def in_table(self, ties: pa.Table) -> pa.Table:
        """The arcs as src, dst and weight."""
        arcs = ties.filter(is_live(ties["outgoing"].to_numpy())) if self.directed else ties
        return pa.table({"src": arcs["src"], "dst": arcs["dst"], "weight": arcs[self.weight]})


class PairCounts(NamedTuple):
    """Of all `pairs`, the `live` ones have not faded away and have no service in them, and `mutual` of these go both
    ways. `of_services` are left out though they have not faded. `calls` and `duration` are the live pairs' sums."""

    pairs: float = 0
    live: float = 0
    mutual: float = 0
    of_services: float = 0
    calls: float = 0
    duration: float = 0


class FoundTies(NamedTuple):
    """`rows` are yet to be computed. `services` is the table of that name, and the `dropped` among them make no tie."""

    rows: ArrowFrame
    services: pa.Table
    dropped: pa.Array
    counts: PairCounts


def find_ties(
    work: Workspace,
    totals: DataFrame,
    as_of: int,
    settings: Settings,
    lists: ServiceLists,
    sides: ArrowFrame | None = None,
) -> FoundTies:
    """Steps 1 to 4. `totals` has a row for each pair. A caller who has their `sides_by_person` saves a shuffle."""
    sides = sides or sides_by_person(totals).reusable()
    services = find_services(work, sides, as_of, settings, lists)
    return ties_without(totals, sides, services, settings)


def ties_without(totals: DataFrame, sides: ArrowFrame, services: pa.Table, settings: Settings) -> FoundTies:
    """Steps 2 to 4, where the services are known."""
    dropped = dropped_of(services, settings)
    columns = (*SUMS, "src", "dst") if len(dropped) else SUMS
    parts = ArrowFrame.of(totals, *columns).collect(partial(_counted, dropped))
    counts = PairCounts(*np.sum([PairCounts(), *parts], axis=0).tolist())
    mean_duration = counts.duration / counts.calls if counts.live else 0.0
    rows = sides.map(partial(_ties, dropped, mean_duration, settings.ties), _TIES)
    return FoundTies(rows, services, dropped, counts)


def network_of_ties(
    runner: Runner,
    ties: Rows,
    services: Collection[str],
    settings: Settings,
    as_of: int | None = None,
    whole: bool = True,
) -> Network:
    """Step 5. The nodes have their `outgoing` calls, `last_seen`, and whether they are one of these `services`.

    With the moment `as_of` of the ties, they also have the `grain` from which the confidence in leaders follows.
    Unless the ties are `whole`, some may lack their other direction.
    """
    arcs = Arcs.of(settings.ties.weight, settings.graph.directed)
    flagged = pa.array(services, pa.string())
    has_grain = as_of is not None and settings.wants("pcc") and not settings.graph.binary
    sums = noise.SUMS if has_grain else ()
    functions = {"outgoing": "sum", "last_seen": "max"} | dict.fromkeys(sums, "sum")

    def people_in(some: pa.Table) -> pa.Table:
        columns = {"node": some["src"], "outgoing": some["outgoing"], "last_seen": some["last_contact"]}
        people = aggregate(columns | (noise.of_ties(some, as_of or 0, settings) if has_grain else {}), **functions)
        return people if whole else pa.concat_tables([people, ends_in(some)], promote_options="default")

    def nodes(people: Rows) -> Rows:
        people = people.aggregate("node", **functions)
        if has_grain:
            people = people.assign(lambda person: {"grain": noise.grain(person, settings)}).drop(*sums)
        return people.assign(lambda person: {"service": pc.is_in(person.table["node"], flagged)})

    needed = ("src", "dst", "outgoing", "last_contact", *arcs.columns, *(noise.OF_TIES if has_grain else ()))
    return build_network(
        runner, ties.select(*dict.fromkeys(needed)), Recipe(arcs.in_table, people_in, nodes), settings.graph
    )


def accounted_for(ties: FoundTies, calls: DataFrame, as_of: int, settings: Settings, counts: Counts) -> Counts:
    """Refuses to go on without a tie, and adds what the ties leave out to the `counts` of these `calls`."""
    limits, found = Limits.of(settings), ties.counts
    if found.of_services and not found.live:
        raise InputError(
            "every tie is with a service; name people in records.people, or set records.drop_service=false"
        )
    if not found.live:
        outside = f", or outside {limits.named}" if limits.named else ""
        raise InputError(
            f"no tie is left at {iso(as_of)}: every record is later, or so old that it has faded away{outside}; "
            "check ties.as_of, ties.beta and the weights of calls and texts"
        )
    if settings.ties.mutual and not found.mutual:
        raise InputError("no two people have each called or texted the other; leave ties.mutual off")
    faded = int(found.pairs - found.live - found.of_services)
    counts = counts | {"pairs": int(found.pairs), "forgotten_pairs": faded, "service_numbers": len(ties.services)}
    counts.pop("one_way_pairs", None)  # a restored run brings its own
    left_out = [(0, 0)]
    if limits.named or len(ties.dropped):
        rows = ArrowFrame.of(calls, "fate", "caller", "callee", "start", "kind", labels=LABELS)
        left_out += rows.collect(partial(_left_out, as_of, limits, ties.dropped))
    for reason, records in zip(_REASONS, np.sum(left_out, axis=0).tolist(), strict=True):
        counts = leaving_out(counts, reason, records)
    if settings.ties.mutual:
        counts["one_way_pairs"] = int(found.live - found.mutual)
    return counts


def _touch(nodes: pa.Array, rows: pa.Table, ends: tuple[str, str] = ("src", "dst")) -> np.ndarray:
    """Which rows have one of the nodes at either end."""
    if not len(nodes):
        return np.zeros(len(rows), bool)
    return np.logical_or.reduce([np.asarray(pc.is_in(rows[end], nodes), bool) for end in ends])


def _counted(dropped: pa.Array, totals: pa.Table) -> PairCounts:
    calls, duration, outgoing = (totals[name].to_numpy() for name in SUMS)
    of_services = is_live(calls) & _touch(dropped, totals)
    live = is_live(calls) & ~of_services
    mutual = live & is_mutual(calls, outgoing)
    return PairCounts(len(calls), live.sum(), mutual.sum(), of_services.sum(), calls[live].sum(), duration[live].sum())


def _ties(dropped: pa.Array, mean_duration: float, settings: TieSettings, sides: pa.Table) -> pa.Table:
    sides = where(sides, ~_touch(dropped, sides))
    person = sides["src"].combine_chunks().dictionary_encode().indices.to_numpy()
    calls, duration, outgoing = (sides[name].to_numpy() for name in SUMS)
    found = factors(person, calls, duration, settings.prior, mean_duration)
    ties = pa.table({name: found[name] if name in found else sides[name] for name in _TIES.names})
    return where(ties, is_mutual(calls, outgoing)) if settings.mutual else ties


def _left_out(as_of: int, limits: Limits, dropped: pa.Array, calls: pa.Table) -> tuple[int, int]:
    """How many of the used calls make no tie, for each of `_REASONS`."""
    used = is_one_of(calls["fate"], USED) & NO_LIMITS.allow(calls, as_of)
    allowed = limits.allow(calls, as_of)
    return (used & ~allowed).sum(), (used & allowed & _touch(dropped, calls, ("caller", "callee"))).sum()
