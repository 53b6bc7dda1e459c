"""What the commands share: their settings, their inputs, and Spark only once it is needed."""

from argparse import Namespace
from typing import Any

from pyspark.sql import SparkSession

from centrality_udfs.api.settings import load_settings
from centrality_udfs.errors import InputError
from centrality_udfs.folder.kept import run_named
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import settings_of
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.sources import TABLE
from centrality_udfs.runtime.files.systems import is_remote
from centrality_udfs.runtime.spark import launch
from centrality_udfs.settings import Settings
from centrality_udfs.settings.loading import given_values


def settings_from(arguments: Namespace, base: Settings | None = None) -> Settings:
    settings = load_settings(arguments.config, arguments.set, base=base)
    arguments.verbose = settings.spark.verbose
    return settings


def given_settings(arguments: Namespace) -> dict[str, Any]:
    return given_values(arguments.config, arguments.set)


def store_of(arguments: Namespace, *more_paths: str) -> Store:
    """The folder of results, with a Spark session only if one of the paths needs it."""
    return Store(arguments.out, spark_to_reach([*more_paths, arguments.out], settings_from(arguments)))


def named_inputs(arguments: Namespace) -> tuple[list[str], bool]:
    """The paths, and whether they are edge lists."""
    edges = getattr(arguments, "edges", None)
    if bool(edges) == bool(arguments.calls):
        raise InputError("name either call records or --edges FILE, and not both")
    return edges or arguments.calls, bool(edges)


def start(settings: Settings, input_bytes: int = 0, whole_run: bool = False) -> SparkSession:
    from centrality_udfs.runtime.spark import session

    return session.start(settings.spark, input_bytes, whole_run)


def spark_to_reach(paths: list[str], settings: Settings) -> SparkSession | None:
    """None if these are plain local files, whose mistakes can then be told before Spark has started."""
    on_a_cluster = launch.plain_paths_may_be_remote()
    return start(settings) if on_a_cluster or any(is_remote(path) or path.startswith(TABLE) for path in paths) else None


def chosen_run(arguments: Namespace, folder: str | None = None) -> Run:
    """The run that --run names, or else the newest."""
    folder = folder or arguments.out
    return run_named(Store(folder, spark_to_reach([folder], Settings())), arguments.run)


def refuse_run(arguments: Namespace) -> None:
    """For a command that takes files or a folder, and was given files."""
    if arguments.run is not None:
        raise InputError("--run chooses among the runs of a folder of results, and none is read here; leave it out")


def with_session(stored: Run, arguments: Namespace) -> tuple[Run, Settings]:
    """The same run in a Spark session, and its settings with the given changes."""
    settings = settings_from(arguments, settings_of(stored))
    return Run(Store(stored.store.root, start(settings, stored.size)), stored.id), settings
