"""Runs a vertex program on GraphFrames' Pregel until no vertex is active, and leaves nothing behind."""

import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count

from py4j.protocol import Py4JJavaError
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.engines.pregel.jars import load_graphframes
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.backend import backend
from centrality_udfs.runtime.spark.workspace import Workspace

MESSAGE = "_pregel_msg_"
_ACTIVE = "_pregel_is_active"
# Within a round GraphFrames keeps local checkpoints. Between rounds we cut the lineage ourselves, which
# resets Spark's size estimates and gives a point to go back to when an executor is lost.
ROUND = 12
_ATTEMPTS = 3


@dataclass(frozen=True)
class VertexProgram:
    """A vertex program in Spark SQL.

    Active vertices send the columns in `sends` along their edges. `gather` aggregates MESSAGE, a struct of
    those columns and the edge's. `state` gives each column's first value and its update, and the updates
    and `stays_active` see the aggregate as MESSAGE, which is null where nothing arrived. `restarts` names
    the state that each round begins anew.
    """

    state: Mapping[str, tuple[str, str]]
    sends: tuple[str, ...]
    gather: str
    starts_active: str
    stays_active: str
    restarts: tuple[str, ...] = ()


def require_pregel(spark: SparkSession, jars: str, why: str, mend: str) -> None:
    lacking = "Pregel needs GraphFrames' jar, which Spark Connect and serverless compute cannot load"
    backend(spark).require_jvm(f"{why}, but {lacking}; {mend}, or use a classic cluster")
    load_graphframes(spark, jars)


def converge(work: Workspace, vertices: DataFrame, edges: DataFrame, program: VertexProgram) -> DataFrame:
    """Gives the vertices' id and state once none is active."""
    *_, state = rounds(work, vertices, edges, program)
    return state


def rounds(work: Workspace, vertices: DataFrame, edges: DataFrame, program: VertexProgram) -> Iterator[DataFrame]:
    """Gives a checkpoint of the state after each round, until no vertex is active, however long that takes."""
    # GraphFrames carries the first vertices' columns through every superstep, so later rounds get as few as possible.
    going_on = [name for name in program.state if name not in program.restarts]
    carried = [F.col(name).alias(f"{name}_before") for name in going_on]
    columns = {**program.state, **{name: (f"{name}_before", program.state[name][1]) for name in going_on}}
    resumed = replace(program, state=columns, starts_active="active")
    state, active = _retried(work, vertices, edges, program)
    for supersteps in count(ROUND, ROUND):
        yield state
        if not active:
            return
        log.info("  Pregel: still active after %d supersteps", supersteps)
        earlier = state
        state, active = _retried(work, state.select("id", "active", *carried), edges, resumed)
        work.release(earlier)


def _retried(work: Workspace, vertices: DataFrame, edges: DataFrame, program: VertexProgram) -> tuple[DataFrame, bool]:
    for _ in range(_ATTEMPTS - 1):
        try:
            return _round(work, vertices, edges, program)
        except Py4JJavaError as error:
            if "checkpoint block" not in str(error).lower():
                raise
            log.warning("an executor was lost with part of Pregel's state; repeating the last supersteps")
    return _round(work, vertices, edges, program)


def _round(work: Workspace, vertices: DataFrame, edges: DataFrame, program: VertexProgram) -> tuple[DataFrame, bool]:
    """Gives the state after at most ROUND supersteps, and whether any vertex is still active."""
    from graphframes import GraphFrame

    pregel = GraphFrame(vertices, edges).pregel
    for name, (initial, update) in program.state.items():
        pregel.withVertexColumn(name, F.expr(initial), F.expr(update))
    on_edges = [name for name in edges.columns if name not in ("src", "dst")]
    if on_edges and hasattr(pregel, "required_edge_columns"):  # before 0.12, all are kept
        pregel.required_edge_columns(*on_edges)
    # The message only points at its parts. The arithmetic is in `gather`, so no vector is built per edge.
    parts = [pregel.src(name).alias(name) for name in program.sends]
    pregel.sendMsgToDst(F.struct(*parts, *(pregel.edge(name).alias(name) for name in on_edges)))
    pregel.required_src_columns(*program.sends).aggMsgs(F.expr(program.gather))
    pregel.setInitialActiveVertexExpression(F.expr(program.starts_active))
    pregel.setUpdateActiveVertexExpression(F.expr(f"coalesce({program.stays_active}, false)"))
    pregel.setSkipMessagesFromNonActiveVertices(True).setStopIfAllNonActiveVertices(True)
    pregel.setMaxIter(ROUND).setCheckpointInterval(1).setUseLocalCheckpoints(True)
    with _dropping_caches(work):
        # Not `pregel.run()`, which binds the result to this thread's active session instead of ours.
        result = DataFrame(pregel._java_obj.run(), work.spark)
        try:
            state = work.checkpoint(result.select("id", F.col(_ACTIVE).alias("active"), *program.state))
        finally:
            result.unpersist()
    return state, not state.filter("active").isEmpty()


@contextmanager
def _dropping_caches(work: Workspace) -> Iterator[None]:
    """Unpersist whatever a library persists or checkpoints in here, and nothing of other threads."""
    context = work.spark.sparkContext
    tag = f"centrality {uuid.uuid4().hex[:8]}"
    before = context.getLocalProperty("callSite.short")
    context.setLocalProperty("callSite.short", tag)
    try:
        yield
    finally:
        context.setLocalProperty("callSite.short", before)  # type: ignore[arg-type]
        held = [frame for frame, path in work.held.copy().items() if not path]
        ours = {frame._jdf.queryExecution().analyzed().rdd().id() for frame in held}
        for number, rdd in context._jsc.getPersistentRDDs().items():
            if number not in ours and rdd.toString().endswith(tag):
                rdd.unpersist(False)
