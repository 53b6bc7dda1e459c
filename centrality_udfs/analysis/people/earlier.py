"""Comparing the runs that a folder keeps: everybody between two of them, and one person through all."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.analysis.people.finding import find_person, scores_if_any
from centrality_udfs.errors import InputError
from centrality_udfs.folder import kept, queries
from centrality_udfs.folder.graph import group_tables
from centrality_udfs.folder.run import Run
from centrality_udfs.graph.communities.changes import group_changes
from centrality_udfs.runtime.spark.workspace import Workspace

CHANGED = (pc.field("change") != "same") | pc.field("new_leader")


def to_compare_with(run: Run, since: kept.RunName | None) -> Run:
    """The run that `since` names, or else the one before."""
    if since is None and run.info.previous not in kept.kept_by_name(run.store):
        raise InputError("there is no earlier run to compare with; run or update again, with store.keep_runs above 1")
    other = kept.run_named(run.store, run.info.previous if since is None else since)
    if other.id == run.id:
        raise InputError("that would compare a run with itself; `centrality history` lists the others")
    if not have_same_ids(run, other):
        raise InputError("only one of the two runs has those pseudonyms, so they cannot be compared; choose another")
    return other


def score_changes(run: Run, other: Run, by: str | None) -> pd.DataFrame:
    by = by or str(queries.usual_order(run, "scores"))
    if by in queries.columns_of(run, "scores") and by not in queries.columns_of(other, "scores"):
        raise InputError(f"the other run has no column {by}; choose a measure that both have")
    return queries.changes(run, other, by)


def changes_of_groups(run: Run, other: Run) -> pa.Table:
    """The table `group_changes` between any two runs. Without a Spark session, their people are compared here."""
    spark = run.store.spark
    work = Workspace(spark) if spark else None  # nothing is checkpointed, so it need not be closed
    table = group_changes(group_tables(work, run), group_tables(work, other))
    if table is None:
        raise InputError("the groups of these runs are your own, and are not followed from one run to another")
    return table.table()


def have_same_ids(one: Run, other: Run) -> bool:
    keys = [each.info.key_fingerprint for each in (one, other)]
    is_hidden = {bool(each.settings.records.key) for each in (one, other)}
    return len(is_hidden) == 1 and (None in keys or keys[0] == keys[1])


def through_runs(run: Run, person: object) -> pd.DataFrame:
    """A row for each kept run up to this one. It has no scores where the person was not in the network."""
    runs = kept.published(run.store)
    ids = [each.id for each in runs]
    runs = runs[: ids.index(run.id) + 1] if run.id in ids else [run]
    found = [_scores(each, run, person) for each in runs]
    if all(scores is None for scores in found):
        find_person(run, person)  # raises, and says who may have been meant
    table = pd.DataFrame([_row(each, scores) for each, scores in zip(runs, found, strict=True)])
    whole = [name for name in table if name.endswith("_rank") or name == "circle"]
    return table.astype(dict.fromkeys(whole, "Int64")).assign(as_of=pd.to_datetime(table["as_of"], unit="us", utc=True))


def _scores(each: Run, asked: Run, person: object) -> pd.Series | None:
    """An older run may have been made with a key that is gone."""
    try:
        return scores_if_any(each, person)
    except InputError:
        if have_same_ids(each, asked):
            raise
        return None


def _row(run: Run, scores: pd.Series | None) -> dict[str, object]:
    row: dict[str, object] = {"run": run.id, "as_of": run.info.as_of_micros, "people": run.info.people}
    if scores is None:
        return row
    measures = [each.name for each in queries.measures_of(run)]
    ranks = queries.ranks(run, scores.to_frame().T.infer_objects(), measures).iloc[0]
    row["community"] = str(scores["community"])
    if "circles" in run.tables:
        row["circle"] = scores["circle"]
    for name in measures:
        row |= scores.filter([name, f"{name}_se"]).to_dict()
        row[f"{name}_rank"] = scores.get(f"{name}_rank", ranks[name] if scores[name] else None)
    return row
