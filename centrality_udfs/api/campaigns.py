"""The functions that answer from a run whom to contact, and which score to trust. See docs/campaigns.md."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, cast

import pandas as pd
from pyspark.sql import DataFrame, SparkSession

from centrality_udfs.analysis.campaigns import picks
from centrality_udfs.analysis.campaigns.outcomes import of_a_run, of_features
from centrality_udfs.api.arguments import ids_like, session_of, workspace
from centrality_udfs.api.settings import load_settings
from centrality_udfs.errors import InputError
from centrality_udfs.folder.copies.features import OF_IDS
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import settings_of, with_ids_of
from centrality_udfs.ingest.frames import Frame, in_spark, is_frame
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.lists.people import People, read_people
from centrality_udfs.runtime.spark.failures import explained
from centrality_udfs.settings import Settings
from centrality_udfs.settings.values import as_dict

_FREE = ("pick.", "features.", "spark.", "graph.host_mb", "graph.memory_mb", "paths.engine", "records.key")


@explained()
def pick(
    run: Run, count: int, *, exclude: People | Iterable[str] | None = None, overrides: Mapping[str, Any] | None = None
) -> DataFrame:
    """The people who together reach the most, if word passes along each tie with its strength as the chance.

    Args:
        run: From `run` or `open_run`.
        count: How many to pick.
        exclude: People who are not to be picked: a list of ids, a file or a DataFrame.
        overrides: Changes to the run's own settings, such as `{"pick.steps": 2}`.

    Returns:
        rank, node, community, added_reach (the people whom they reach and those before them do not),
        added_reach_se, reach (of all so far), and silent (for `ties.silent_days`).

    >>> cu.pick(cu.open_run(spark, "out"), 2, exclude=["cy"]).select("rank").collect()
    [Row(rank=1), Row(rank=2)]
    """
    spark, settings = _opened(run, overrides)
    if not isinstance(count, Integral):
        raise InputError("count must be a whole number, such as 100")
    with workspace(spark, settings) as (work, keep):
        excluded = None if exclude is None else _people(spark, run, exclude, settings)
        keep.append(work.checkpoint(picks.pick(work, run, int(count), settings, excluded)))
        return keep[0].orderBy("rank")


@explained()
def evaluate_scores(
    run: Run | Frame,
    outcomes: People | Iterable[str],
    *,
    overrides: Mapping[str, Any] | None = None,
    horizon_days: int | None = None,
) -> pd.DataFrame:
    """How well each score or feature predicts your own labels, beside the best plain count.

    Args:
        run: From `run` or `open_run`, on records from before the outcomes; or a table from `features`.
        outcomes: A file or a DataFrame of ids and labels (1 or 0); or just the ids of the positive cases. A column
            `date` says when each happened, or `as_of` which rows of the features a label belongs to.
        overrides: Changes to the run's own settings, such as `spark.scratch`. For features that have
            passed through pandas or a file, the `records.key` and `records.timezone` that they were made with.
        horizon_days: A dated outcome that came so long after the scores counts as none.

    Returns:
        A pandas table with a row for each date and score, the most telling first: score, as_of, auc, baseline,
        over_baseline, lift_1 to lift_20, and the other columns of docs/campaigns.md.

    >>> table = cu.evaluate_scores(cu.open_run(spark, "out"), ["cy", "dee"])
    >>> float(table.set_index("score").loc["betweenness", "auc"])
    1.0
    """
    if horizon_days is not None and not (isinstance(horizon_days, Integral) and 0 < horizon_days <= 36500):
        raise InputError("the horizon must be a whole number of days, such as 30")
    if is_frame(run):
        spark = session_of(run, outcomes)
        table = in_spark(spark, run)
        settings = load_settings(overrides=_id_settings(table) | dict(overrides or {}))
        with workspace(spark, settings) as (work, _):
            labels = read_people(spark, outcomes, ids_like(table, "node", settings.records))
            return of_features(work, table, labels, horizon_days, settings)
    run = cast(Run, run)
    spark, settings = _opened(run, overrides)
    with workspace(spark, settings) as (work, _):
        return of_a_run(work, run, _people(spark, run, outcomes, settings), horizon_days, settings)


def _id_settings(features: DataFrame) -> dict[str, Any]:
    """As `features` has noted them."""
    noted = features.schema["node"].metadata if "node" in features.columns else {}
    return {key: value for key, value in noted.items() if key in OF_IDS}


def _opened(run: Run, overrides: Mapping[str, Any] | None) -> tuple[SparkSession, Settings]:
    if not isinstance(run, Run) or run.store.spark is None:
        raise InputError("the first argument must be a run, as from open_run(spark, folder)")
    own = settings_of(run)
    settings = with_ids_of(run, load_settings(overrides=overrides or {}, base=own))
    stored = as_dict(own)
    for key, value in as_dict(settings).items():
        if value != stored[key] and not key.startswith(_FREE):
            raise InputError(f"{key} is part of the stored run and cannot change here; run or update with it first")
    return run.store.spark, settings


def _people(spark: SparkSession, run: Run, people: People | Iterable[str], settings: Settings) -> DataFrame:
    if not run.has_key(Identity.of(settings.records)):
        raise InputError("records.key is not the one that this run's ids were made with; set it to that one")
    return read_people(spark, people, settings.records)
