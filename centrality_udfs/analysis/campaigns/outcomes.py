"""How well each score of a run, or each column of a feature table, predicts the user's own labels."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import NumericType

from centrality_udfs.analysis.campaigns.labels import Outcomes, labelled
from centrality_udfs.analysis.campaigns.statistics import Placements, judged
from centrality_udfs.analysis.features.activity import features
from centrality_udfs.analysis.features.coverage import date_text, days_before
from centrality_udfs.analysis.features.histories import histories
from centrality_udfs.analysis.features.rows import RowLayout, rows
from centrality_udfs.analysis.features.sources import MarkedCalls
from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.run import Run
from centrality_udfs.graph.measures.declaration import is_score
from centrality_udfs.graph.network import lists
from centrality_udfs.ingest.days import DAY
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.frames import collect_arrays, one_row, quoted
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings

_FEW, _CELLS_AT_ONCE = 20, 30_000_000
_WITH_INTERVALS = [name + end for name in ("auc", "over_degree", "lift") for end in ("", "_low", "_high")]
_FIRST = ["score", *_WITH_INTERVALS, "people", "positives", "as_of", "baseline", "baseline_auc"]


class Scores(NamedTuple):
    """`rows` has node, the flags, and the columns of `names` and of `counts`, from the records before `moment`."""

    rows: DataFrame
    names: list[str]
    counts: list[str]
    moment: int | None


def of_a_run(work: Workspace, run: Run, outcomes: DataFrame, horizon: int | None, settings: Settings) -> pd.DataFrame:
    """Judges a run's scores. The plain counts, for the baseline, come from the records that the folder keeps."""
    stored = queries.columns_of(run, "scores")
    declared = dict.fromkeys(name for each in queries.measures_of(run) for name in each.columns)
    names = [name for name in declared if is_score(name) and name in stored]
    flags = [column for name, column in lists.COLUMNS.items() if name in run.tables]
    table, counts = run.table("scores").select("node", *flags, *names), ["degree"]
    moment = run.info.state.as_of + 1 if run.info.state else None
    known = Outcomes.read(work, outcomes, settings.records.timezone)
    if moment:
        calls = MarkedCalls.kept(work, run, settings, moment // DAY - max(settings.features.windows) - 1)
        layout = RowLayout([moment], settings, coverage=calls.coverage._replace(periods=frozenset()))
        activity = work.checkpoint(rows(layout, histories(calls.marked, moment), [moment], {}))
        plain = _with_values(activity, _plain_counts(activity.columns))
        table = table.join(activity.select("node", *plain), "node", "left")
        table = table.fillna(0, [name for name in plain if not _is_age(name)])
        counts += plain
    return _compared(work, [Scores(table, names, counts, moment)], known, horizon, False, settings)


def of_features(
    work: Workspace, table: DataFrame, outcomes: DataFrame, horizon: int | None, settings: Settings
) -> pd.DataFrame:
    """Judges all numeric columns, each date on its own, since one person's rows are not independent."""
    numbers = [field.name for field in table.schema if isinstance(field.dataType, NumericType)]
    names = [name for name in numbers if name.lower() not in ("node", "label", "listed")]
    counts = _plain_counts(names)
    if not {"as_of", "node"} <= set(table.columns) or not counts:
        raise InputError("a feature table has as_of, node and a count such as contacts_30d; pass what `features` gives")
    moment, zone = F.unix_micros(F.col("as_of").cast("timestamp")), settings.records.timezone
    dates = sorted(row[0] for row in table.select(moment).distinct().dropna().collect())
    known = Outcomes.read(work, outcomes, zone)
    if not known.dated and len(dates) > 1:
        work.warn("the outcomes have no dates, so they are held against the last date's rows alone")
        dates = dates[-1:]
    flags = {"subscriber", "seed"} & set(table.columns)
    columns = [F.col("node").cast("string"), *map(quoted, (*flags, *names))]
    dated = []
    for date in dates:
        own = table.filter(moment == date).select(*columns)
        known_then = _with_values(own, names)
        dated.append(Scores(own, known_then, [name for name in counts if name in known_then] or counts, date))
    return _compared(work, dated, known, horizon, known.as_of, settings)


def _compared(
    work: Workspace, dated: list[Scores], outcomes: Outcomes, horizon: int | None, by_as_of: bool, settings: Settings
) -> pd.DataFrame:
    """A row for each date and score; at each date, the most telling first."""
    tables, zone = [], settings.records.timezone
    refusal = InputError("the feature table has no rows")
    if horizon is not None and (by_as_of or not outcomes.dated or not all(each.moment for each in dated)):
        raise InputError("a horizon needs scores of call records, and the date of each outcome in a column called date")
    for scores in dated:
        when = f" at {date_text(scores.moment, zone)}" if scores.moment else ""
        end = days_before(scores.moment, -horizon, zone) if scores.moment and horizon else None
        with work.releasing():
            found = labelled(work, scores.rows, outcomes.at(scores.moment, end, by_as_of), outcomes, when)
            people, positives = one_row(found.agg(F.count("*"), F.count_if("label")))
            if min(positives, people - positives) < 2:
                refusal = InputError(
                    f"{positives:,} of the {people:,} labelled people in the network{when} are positive, and it takes "
                    "two of each kind; check the labels, and write the ids as the records do"
                )
                if len(dated) > 1:
                    work.warn(f"{refusal}; that date is left out")
                continue
            if min(positives, people - positives) < _FEW:
                work.warn(f"with fewer than {_FEW} cases of one kind{when}, the intervals may be too narrow")
            log.info("%s labelled people%s, %s of them positive", f"{people:,}", when, f"{positives:,}")
            as_of = pd.Timestamp(scores.moment, unit="us", tz=zone).floor("ms") if scores.moment else pd.NaT
            tables.append(_judged(found, scores, people).assign(people=people, positives=positives, as_of=as_of))
    if not tables:
        raise refusal
    table = pd.concat(tables, ignore_index=True)
    return table.reindex(columns=list(dict.fromkeys([*_FIRST, *table.columns])))


def _judged(found: DataFrame, scores: Scores, people: int) -> pd.DataFrame:
    best, baselines = "", dict[str, Placements]()
    for name, count, label in _columns(found, scores.counts, people):
        own = Placements.of(count, label)
        if not best or own.either_way.auc().value > baselines["baseline"].either_way.auc().value:
            best, baselines["baseline"] = name, own
        if name == "degree":
            baselines["degree"] = own
    columns = _columns(found, scores.names, people)
    table = pd.DataFrame({"score": name, **judged(score, label, baselines)} for name, score, label in columns)
    table = table.assign(baseline=best, baseline_auc=baselines["baseline"].auc().value)
    return table.sort_values("auc", key=lambda auc: -(auc - 0.5).abs(), kind="stable")


def _columns(found: DataFrame, names: list[str], people: int) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The name, the values and the labels of each column, with the people always in the same order. A missing value
    counts as the median, but the days since something that never happened count as infinite."""
    step = max(_CELLS_AT_ONCE // people, 1)
    for at in range(0, len(names), step):
        some = names[at : at + step]
        columns = collect_arrays(found.select(F.xxhash64("node").alias("node"), "label", *map(quoted, some)))
        order = np.argsort(columns["node"])
        for name in some:
            values = pd.Series(columns[name][order], dtype=float)
            usual = values.median() if values.notna().any() else 0.0
            values = values.fillna(np.inf if _is_age(name) else usual)
            yield name, values.to_numpy(), columns["label"][order].astype(bool)


def _with_values(table: DataFrame, columns: list[str]) -> list[str]:
    """The columns that have any value, unlike those of a window that the records do not cover."""
    counts = one_row(table.agg(*(F.count_if(~F.isnan(quoted(name)) & quoted(name).isNotNull()) for name in columns)))
    return [name for name, count in zip(columns, counts, strict=True) if count]


def _plain_counts(columns: list[str]) -> list[str]:
    windows = tuple({int(days) for name in columns for days in re.findall(r"_(\d+)d$", name)})
    plain = {each.column.name for each in features(windows) if each.is_count}
    return [name for name in columns if name in plain or name == "degree"]


def _is_age(column: str) -> bool:
    return column.startswith("days_since_")
