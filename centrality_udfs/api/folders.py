"""The functions that publish a run to a folder, or open one. docs/history.md has their rules."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd
from pyspark.sql import SparkSession

from centrality_udfs.api.arguments import NOT_SETTINGS, as_paths
from centrality_udfs.errors import InputError
from centrality_udfs.folder.copies.features import FeatureFolder
from centrality_udfs.folder.history import summary
from centrality_udfs.folder.history.fingerprints import Listing
from centrality_udfs.folder.kept import RunName, run_named
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import settings_for_run, with_id_rules
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.detect import inspect_files
from centrality_udfs.ingest.frames import Frame
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.lists.people import to_erase
from centrality_udfs.ingest.sources import Paths, as_list, with_condition
from centrality_udfs.pipeline import access as accessing
from centrality_udfs.pipeline import forget as forgetting
from centrality_udfs.pipeline import restore as restoring
from centrality_udfs.pipeline import run as running
from centrality_udfs.pipeline import update as updating
from centrality_udfs.pipeline import withdraw as withdrawing
from centrality_udfs.runtime.spark.failures import explained
from centrality_udfs.settings import Settings

_DEFAULT = Settings()
_Folder = str | os.PathLike[str]


class History(NamedTuple):
    """The two tables of `centrality history`.

    Attributes:
        deliveries: delivery, step, files, records, first, last and status.
        runs: run, step, command, finished, as_of, added, withdrawn and status.
    """

    deliveries: pd.DataFrame
    runs: pd.DataFrame


@explained()
def run(
    spark: SparkSession,
    inputs: Paths | Frame,
    out: _Folder,
    settings: Settings = _DEFAULT,
    *,
    edges: bool = False,
    where: str | None = None,
) -> Run:
    """Scores call records or an edge list, and publishes the tables and the report, as `centrality run` does.

    It starts afresh. If the folder has had updates, that history is set aside for `restore`. The folder keeps its key,
    those who stay forgotten, and its retention.

    Args:
        spark: Your session.
        inputs: Files, folders, globs, `table:NAME`, or a Spark or pandas DataFrame.
        out: The folder of results.
        settings: From `load_settings`.
        edges: Whether the inputs are edge lists or graph files.
        where: A condition in Spark SQL that limits a table, such as `dt < '2025-03-01'`.

    Returns:
        The published run. docs/storage.md has its tables.

    >>> run = cu.run(spark, "calls.csv", "daily", cu.load_settings(overrides={"measures": "degree"}))
    >>> run.table("scores").orderBy("degree", ascending=False).first().node
    'cy'
    """
    if not isinstance(settings, Settings):
        raise InputError(NOT_SETTINGS)
    settings = settings_for_run(Store(out, spark), settings)
    with as_paths(spark, inputs) as paths:
        listing = Listing.of(with_condition(paths, where), spark, Identity.of(settings.records))
        files = inspect_files(list(listing.entries.values()), spark, settings.records, edges)
        settings = with_id_rules(settings, files, Store(out, spark).newest_if_any(), afresh=True)
        published = running.run(spark, listing, files, os.fspath(out), settings, edges=edges)
    assert published is not None
    return published


@explained()
def update(
    spark: SparkSession,
    inputs: Paths | Frame,
    out: _Folder,
    settings: Settings | None = None,
    *,
    delivery: str | None = None,
    where: str | None = None,
    accept: bool = False,
) -> Run:
    """Adds new records to a folder and scores again, as `centrality update` does. Known files are skipped.

    Args:
        spark: Your session.
        inputs: Files, folders, globs, `table:NAME`, or a Spark or pandas DataFrame.
        out: The folder of results.
        settings: Taken as they are, but for the folder's key and retention. Without them, its own are used.
        delivery: A name, such as the day. Sending that name again replaces exactly these records.
        where: A condition in Spark SQL that limits a table, such as `dt = '2025-03-01'`.
        accept: Publish the records even if the checks would hold them back.

    Returns:
        The published run. Its table `quality` has each day's figures and verdict.

    Raises:
        HeldBack: The records are plainly unlike the folder's earlier ones, and nothing was changed.

    >>> cu.update(spark, "more.csv", "daily", delivery="tuesday").manifest["plan"]["added"]
    1
    """
    if not isinstance(settings, Settings | None):
        raise InputError(NOT_SETTINGS)
    with as_paths(spark, inputs) as paths:
        name = None if delivery is None else str(delivery)
        order = updating.UpdateRequest(with_condition(paths, where), settings or {}, name, accept)
        return updating.update(spark, order, os.fspath(out))


@explained()
def history(spark: SparkSession, out: _Folder) -> History:
    """What a folder has been given, and the runs that it keeps.

    Args:
        spark: Your session.
        out: The folder of results.

    Returns:
        Two pandas tables; see `History` for their columns.

    >>> cu.history(spark, "daily").deliveries[["delivery", "records"]].values.tolist()
    [['delivery-1', 7], ['tuesday', 1]]
    """
    store = Store(out, spark)
    return History(summary.deliveries(store.latest()).to_pandas(), summary.runs(store).to_pandas())


@explained()
def withdraw(spark: SparkSession, delivery: Paths, out: _Folder) -> Run:
    """Takes deliveries back and scores again, as `centrality withdraw` does.

    Args:
        spark: Your session.
        delivery: Its name, the run that added it, or its path; or a list of those.
        out: The folder of results.

    Returns:
        The published run.

    >>> cu.withdraw(spark, "tuesday", "daily").manifest["plan"]["withdrawn"]
    1
    """
    return withdrawing.withdraw(spark, as_list(delivery), os.fspath(out), {})


@explained()
def restore(
    spark: SparkSession, run: str | int | None, out: _Folder, *, overrides: Mapping[str, Any] | None = None
) -> Run:
    """Goes back to an earlier run, by publishing it again, as `centrality restore` does.

    Args:
        spark: Your session.
        run: Its id or its step, as `history` lists them. None is the one before the newest.
        out: The folder of results.
        overrides: Changes to that run's settings, or `store.lift`.

    Returns:
        The published run.

    >>> cu.restore(spark, None, "daily").manifest["network"]["edges"]
    7
    """
    return restoring.restore(spark, None if run is None else str(run), os.fspath(out), overrides or {})


@explained()
def forget(
    spark: SparkSession,
    person: str | Iterable[str],
    out: _Folder,
    *,
    keep_forgotten: bool = False,
    exact: bool = False,
    overrides: Mapping[str, Any] | None = None,
) -> Run | None:
    """Erases people from a folder and all that was made from it, as `centrality forget` does. It cannot be undone.

    Args:
        spark: Your session.
        person: An id in any spelling, or many: a list, a DataFrame, or the `Path` of a file.
        out: The folder of results, or a feature table.
        keep_forgotten: Also leave them out of all later records.
        exact: Leave numbers that differ from these in a country code or a leading 0, instead of asking.
        overrides: Changes to the folder's settings, such as `store.lift`.

    Returns:
        The published run, whose warnings name what is out of reach. None for a feature table.

    >>> cu.forget(spark, "flo", "daily").manifest["network"]["nodes"]
    5
    """
    if isinstance(person, os.PathLike | Mapping | pd.DataFrame) or hasattr(person, "sparkSession"):
        person = to_erase(spark, person)
    ids = list(person) if isinstance(person, Iterable) and not isinstance(person, str) else [person]
    order = forgetting.ErasureRequest(ids, overrides or {}, keep_forgotten, exact)
    features = FeatureFolder(os.fspath(out), spark)
    if features.holds_features:
        forgetting.forget_in_features(features, order)
        return None
    return forgetting.forget(spark, order, os.fspath(out))


@explained()
def access(
    spark: SparkSession, person: str | Iterable[str], out: _Folder, *, file: _Folder | None = None, exact: bool = False
) -> dict[str, Any]:
    """All that a folder stores about one person, as `centrality access` gives it. `forget` would erase just this.

    Args:
        spark: Your session.
        person: An id in any spelling, or a list of that person's ids.
        out: The folder of results.
        file: A file ending in .json, to write the answer to.
        exact: Leave numbers that differ from these in a country code or a leading 0, instead of asking.

    Returns:
        `stored_as`, and `tables` with their `rows` and the `mentions` of them in other rows; see docs/privacy.md.

    >>> answer = cu.access(spark, "flo", "out")
    >>> [len(each["rows"]) for each in answer["tables"] if each["table"] == "scores"]
    [1]
    """
    ids = list(person) if isinstance(person, Iterable) and not isinstance(person, str) else [person]
    return accessing.access(Store(out, spark).latest(), ids, None if file is None else os.fspath(file), {}, exact)


@explained()
def open_run(spark: SparkSession | None, out: _Folder, run: RunName | None = None) -> Run:
    """A published run of a folder, by default the newest.

    Args:
        spark: Your session. Questions about single people of a local folder need none.
        out: The folder of results.
        run: An id or a step that `history` lists; or a date, for the last run that has no later records.

    >>> cu.open_run(spark, "out").table("communities").columns[:4]
    ['community', 'size', 'internal_weight', 'leader']
    """
    return run_named(Store(out, spark), run)
