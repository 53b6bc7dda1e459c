"""Checks what a caller hands to the API, and brings it into the form that the stages take."""

import re
import secrets
import string
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import cast

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.engines.network import Network
from centrality_udfs.errors import InputError
from centrality_udfs.graph.network.build import build_network
from centrality_udfs.graph.services.finding import Lists, ids_of
from centrality_udfs.graph.ties.arcs import Arcs
from centrality_udfs.graph.ties.build import services_in
from centrality_udfs.graph.ties.strength import NOBODY, is_mutual, people
from centrality_udfs.graph.ties.totals import SUMS, TIMES, with_times
from centrality_udfs.ingest.accounting import about_repeats
from centrality_udfs.ingest.calls import parse_calls
from centrality_udfs.ingest.detect import detect, inspect
from centrality_udfs.ingest.duplicates import Rules, mark_duplicates
from centrality_udfs.ingest.edge_lists import refuse_mutual
from centrality_udfs.ingest.frames import Frame, in_spark, is_frame, is_spark
from centrality_udfs.ingest.ids.identity import country_in
from centrality_udfs.ingest.lists.attributes import as_text
from centrality_udfs.ingest.lists.node_tables import as_stored
from centrality_udfs.ingest.lists.people import only_ids, read_people
from centrality_udfs.ingest.reading import SAMPLE_ROWS, Inputs
from centrality_udfs.ingest.sniffing.columns import columns_of
from centrality_udfs.ingest.sniffing.country import country_of, with_country
from centrality_udfs.ingest.sniffing.edge_lists import edge_roles
from centrality_udfs.ingest.sniffing.samples import sample_frame
from centrality_udfs.ingest.sources import TABLE, Paths
from centrality_udfs.ingest.vocabulary import vocabulary
from centrality_udfs.runtime.spark.frames import one_row, quoted
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import RecordSettings, Settings
from centrality_udfs.settings.definitions import EVERYBODY
from centrality_udfs.settings.values import as_of_micros

_AS_WRITTEN = RecordSettings(country="", number_rules=2)
NOT_SETTINGS = "settings must come from load_settings, as in load_settings(overrides={'ties.beta': 0.9})"


@contextmanager
def workspace(spark: SparkSession, settings: Settings) -> Iterator[tuple[Workspace, list[DataFrame]]]:
    """Frees every intermediate result but those that were put in the list."""
    if not isinstance(settings, Settings):
        raise InputError(NOT_SETTINGS)
    work, keep = Workspace(spark, settings.spark.scratch), list[DataFrame]()
    try:
        yield work, keep
    except BaseException:
        keep.clear()
        raise
    finally:
        work.close(*keep)


def session_of(*tables: object) -> SparkSession:
    """That of the first Spark DataFrame, or else the one that is running."""
    own = (table.sparkSession for table in tables if is_spark(table))
    if (spark := next(own, None) or SparkSession.getActiveSession()) is None:
        raise InputError(
            "a pandas DataFrame needs a running session; start one with SparkSession.builder.getOrCreate()"
        )
    return spark


def inputs_from(spark: SparkSession, source: Paths | Frame, settings: Settings) -> Inputs:
    if not is_frame(source):
        return inspect(cast(Paths, source), spark, settings.records)
    sample = sample_frame(in_spark(spark, source), "the DataFrame")
    return Inputs([], [detect([sample], settings.records, edges=False)], [])


@contextmanager
def as_paths(spark: SparkSession, source: Paths | Frame) -> Iterator[Paths]:
    """A DataFrame becomes a table under a name of its own, so that it never passes for a correction of another."""
    if not is_frame(source):
        yield cast(Paths, source)
        return
    name = "dataframe_" + "".join(secrets.choice(string.ascii_lowercase) for _ in range(12))
    in_spark(spark, source).createTempView(name)
    try:
        yield f"{TABLE}{name}"
    finally:
        with suppress(Exception):  # the session may be gone
            spark.sql(f"DROP VIEW IF EXISTS {name}")


def records_from(work: Workspace, source: Paths | Frame, settings: Settings) -> tuple[DataFrame, Settings]:
    """And the settings, with the records' country."""
    inputs = inputs_from(work.spark, source, settings)
    settings = with_country(settings, inputs)
    parsed = parse_calls(work, inputs.sources, settings.records)
    return work.checkpoint(mark_duplicates(parsed, Rules.of(inputs, settings.records))), settings


def as_records(calls: DataFrame) -> DataFrame:
    if dict(calls.dtypes).get("start") == "timestamp_ntz":  # `toPandas` gives the session's time, without its zone
        calls = calls.withColumn("start", F.col("start").cast("timestamp"))
    wanted = {"caller": "string", "callee": "string", "start": "timestamp", "duration": "double"}
    unusable = "not coalesce(caller != callee and start is not null and duration between 0 and 1e9, false)"
    if not wanted.items() <= dict(calls.dtypes).items() or calls.isEmpty() or not calls.filter(unusable).isEmpty():
        raise InputError("tie_strength takes clean calls, and at least one; pass read_calls(spark, frame).calls")
    kind = F.col("kind") if "kind" in calls.columns else F.lit("call")
    same = [F.lit("used").alias(name) for name in ("logged_by", "file", "fate", "reason")]
    totals = [F.col(name).cast("int") for name in ("n_calls", "recipients") if name in calls.columns]
    return calls.select(*wanted, kind.alias("kind"), *same, *totals)


def are_ties(edges: DataFrame) -> bool:
    return {"src", "dst", "calls", "duration", "strength"} <= set(edges.columns)


def ids_like(table: DataFrame, column: str, settings: RecordSettings) -> RecordSettings:
    """The settings under which other ids become like those in this column, which were read from records."""
    if settings.country != "auto" or column not in table.columns:
        return settings
    sample = [str(row[0]) for row in table.select(column).limit(SAMPLE_ROWS).collect()]
    normalised = [each for each in sample if re.fullmatch(r"\+\d+", each)]
    return replace(settings, country=country_of(normalised) if 2 * len(normalised) > len(sample) else "")


def ids_beside(edges: DataFrame, settings: Settings) -> RecordSettings:
    """For the tables by node that come with the edges. The ids of ties are the records'. Others are as written,
    unless the settings have a country or a key."""
    if are_ties(edges):
        return ids_like(edges, "src", settings.records)
    return settings.records if _rewrites_ids(settings) else _AS_WRITTEN


def _rewrites_ids(settings: Settings) -> bool:
    return bool(settings.records.key or country_in(settings.records.country))


def lists_from(
    spark: SparkSession, ids: RecordSettings, settings: Settings, **given: Frame | None
) -> dict[str, DataFrame]:
    """The subscribers and the seeds, as given or as the settings name them."""
    lists = {}
    for name, frame in given.items():
        if frame is not None or getattr(settings.graph, name) not in ("", EVERYBODY):
            source = getattr(settings.graph, name) if frame is None else frame
            lists[name] = only_ids(read_people(spark, source, ids), f"graph.{name}")
    return lists


def network_from(work: Workspace, edges: DataFrame, settings: Settings) -> Network:
    names, every_tie = edges.columns, edges
    if is_ties := are_ties(edges):
        if (settings.ties.mutual or settings.graph.directed) and "outgoing" not in names:
            raise InputError(
                "ties.mutual and graph.directed need the column outgoing; pass the ties as tie_strength gives them"
            )
        edges = edges.filter(is_mutual(F.col("calls"), F.col("outgoing"))) if settings.ties.mutual else edges
        arcs = Arcs.of(settings.ties.weight, settings.graph.directed)
        edges, found = arcs.among(edges), {"src": "src", "dst": "dst", "weight": arcs.weight}
    else:
        refuse_mutual(settings)
        numeric = [["1" if kind not in ("string", "boolean") else "x" for _, kind in edges.dtypes]]
        guess = edge_roles(columns_of(names, numeric, vocabulary(settings.records.words)), {})
        if guess.questions:
            raise InputError("no column of the edges is clearly the weight; call it weight, or add one that is 1")
        found = {role: names[at] for role, at in guess.found.items()}
    if not {"src", "dst"} <= set(found):
        raise InputError(f"the edges need columns src and dst, and optionally weight; they have {', '.join(names)}")
    weight = quoted(found["weight"]) if "weight" in found else F.lit(1.0)
    _refuse_rounded(edges, found["src"], found["dst"])
    time = quoted(found["time"]).cast("string") if "time" in found else F.lit("")
    ends = {end: as_text(edges, found[end]) for end in ("src", "dst")}
    if _rewrites_ids(settings) and not is_ties:
        ends = {end: as_stored(written, settings.records) for end, written in ends.items()}
    rows = edges.select(*(ids.alias(end) for end, ids in ends.items()), weight.alias("weight"), time.alias("time"))
    rows = rows.withColumn("weight", F.expr("try_cast(weight as double)"))
    adds = is_ties or settings.records.repeats == "add"
    rows = work.checkpoint(
        (rows.withColumn("count", F.lit(1)) if adds else rows.groupBy(*rows.columns).count()).drop("time")
    )
    sound = "coalesce(src is not null and dst is not null and weight >= 0 and weight < double('inf'), false)"
    bad, kept, given = one_row(rows.agg(F.expr(f"count_if(not {sound})"), F.count("*"), F.sum("count")))
    for warning in about_repeats((given or 0) - kept, given or 0):
        work.warn(warning)
    if bad:
        raise InputError(
            f"{bad:,} edges lack an end or have a missing, negative, NaN or infinite weight; filter them out"
        )
    with work.timed("network"):
        return build_network(work, rows, settings, people=_people(work, every_tie, rows, settings) if is_ties else None)


def _refuse_rounded(edges: DataFrame, *ends: str) -> None:
    exact_below = {"float": 2**24, "double": 2**53}
    for name, kind in ((name, kind) for name, kind in edges.dtypes if name in ends and kind in exact_below):
        if not edges.filter((F.abs(quoted(name)) >= exact_below[kind]) | F.isnan(quoted(name))).isEmpty():
            raise InputError(f"the ids in {name} are floats, and some are NaN or have lost digits; read them as text")


def _people(work: Workspace, ties: DataFrame, rows: DataFrame, settings: Settings) -> DataFrame | None:
    """Every node of `rows`, when it was last seen, and whether it is a service that `tie_strength` has kept."""
    if "outgoing" not in ties.columns:
        return None
    ends, sums = (f"string({end}) as {end}" for end in ("src", "dst")), (f"double({name}) as {name}" for name in SUMS)
    times = (f"try_cast({name} as timestamp) as {name}" for name in TIMES)
    typed = with_times(ties).selectExpr(*ends, *sums, *times).dropna(subset=["src", "dst", *SUMS])
    services = NOBODY
    if not settings.records.drop_service:
        as_of = as_of_micros(settings) or one_row(typed.agg(F.max(F.unix_micros("last_contact"))))[0] or 0
        lists = Lists.read(work.spark, ids_beside(ties, settings))
        services = ids_of(services_in(work, typed.filter("src < dst"), as_of, settings, lists))
    seen = people(typed, services)
    seen = seen if "last_contact" in ties.columns else seen.drop("last_seen")
    nodes = rows.select(F.explode(F.array("src", "dst")).alias("node")).distinct()
    return nodes.join(seen, "node", "left").fillna(False, ["service"])
