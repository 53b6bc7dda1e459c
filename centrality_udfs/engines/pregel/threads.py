"""Runs chains of Spark jobs side by side, so that the cores work on one while the other plans or waits."""

import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

from py4j.clientserver import ClientServer
from pyspark.sql import SparkSession

Result = TypeVar("Result")


def side_by_side(spark: SparkSession, chains: Sequence[Callable[[], Result]]) -> list[Result]:
    """Their results. The jobs keep the caller's group and pool. A failure or an interrupt stops them all."""
    context, tag = spark.sparkContext, f"centrality-{uuid.uuid4().hex[:8]}"
    if len(chains) < 2 or not isinstance(context._gateway, ClientServer):  # only this gives each a thread in the JVM
        return [chain() for chain in chains]
    jvm = context._gateway.jvm
    properties, loader = context._jsc.sc().getLocalProperties(), jvm.Thread.currentThread().getContextClassLoader()

    def run(chain: Callable[[], Result]) -> Result:
        jvm.Thread.currentThread().setContextClassLoader(loader)
        jvm.org.apache.spark.sql.SparkSession.setActiveSession(spark._jsparkSession)
        context._jsc.sc().setLocalProperties(properties.clone())
        context.addJobTag(tag)
        return chain()

    with ThreadPoolExecutor(len(chains)) as pool:
        futures = [pool.submit(run, chain) for chain in chains]
        try:
            for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                future.result()
        finally:
            while wait(futures, 0.1).not_done:
                context.cancelJobsWithTag(tag)
    return [future.result() for future in futures]
