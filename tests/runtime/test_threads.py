import threading

import pytest

from centrality_udfs.engines.pregel.searcher import side_by_side


def test_chains_run_at_once_in_the_callers_job_group(spark):
    context, both = spark.sparkContext, threading.Barrier(2, timeout=60)

    def chain(rows):
        both.wait()
        return len(spark.range(rows).collect())

    context.setLocalProperty("spark.jobGroup.id", "side by side")
    try:
        assert side_by_side(spark, [lambda: chain(3), lambda: chain(5)]) == [3, 5]
    finally:
        context.setLocalProperty("spark.jobGroup.id", None)
    context._jsc.sc().listenerBus().waitUntilEmpty()
    assert len(context.statusTracker().getJobIdsForGroup("side by side")) == 2
    assert len(context.getJobTags()) == 0


def test_a_chain_that_fails_stops_the_other(spark):
    stopped = []

    def long():
        try:
            spark.range(10**11, numPartitions=10_000).selectExpr("bit_xor(xxhash64(id))").collect()
        except Exception as error:
            stopped.append(str(error))

    with pytest.raises(ZeroDivisionError):
        side_by_side(spark, [long, lambda: 1 / 0])
    assert "cancelled" in stopped[0]
