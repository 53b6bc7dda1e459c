"""Compares an update's records with the folder's history, before anything is published."""

from collections import Counter

from pyspark.sql import DataFrame

from centrality_udfs.folder import ledger
from centrality_udfs.folder.history.kept_records import KeptRecords
from centrality_udfs.folder.history.selection import Delivery
from centrality_udfs.folder.quality import checks
from centrality_udfs.folder.quality import days as quality
from centrality_udfs.folder.quality.newcomers import count_newcomers
from centrality_udfs.folder.run import Run
from centrality_udfs.ingest.accounting import Tally
from centrality_udfs.ingest.days import DAY
from centrality_udfs.pipeline.records import Planned


def judged(
    previous: Run, planned: Planned, delivery: Delivery, accept: bool, records: DataFrame, tally: Tally
) -> list[quality.Day] | None:
    """The table `quality` with the new `records`. Raises `HeldBack` if they are plainly wrong, unless `accept`."""
    kept, added = planned.kept, planned.plan.having("add", "replace")
    stored = quality.stored_in(previous)
    if not added:
        return stored
    stored = stored or _from_kept_records(previous, planned)
    now = quality.with_withdrawals(stored, planned.plan.files)
    counted = [each for each, before in zip(now, stored, strict=True) if not before.withdrawn]
    name, rejected = delivery.name or ledger.unnamed(delivery.step), tally.counts()["rejected"]
    new = quality.brought(name, delivery.step, tally.quarters, rejected, kept.settings.records.timezone, counted)
    volumes = {day: count for day, (count, _, _) in previous.state.days.items()}
    history = checks.History(counted, volumes, delivery.now // DAY)
    if history.usual_volume and tally.days:
        history.newcomers = count_newcomers(previous.table("totals"), records, new)
    replaces = bool(planned.plan.having("withdraw")) or any(file.covers for file in added)
    arrival = checks.Arrival(new.days, replaces, not delivery.name and _are_moved(added, previous.state.counting))
    for warning in checks.judge(arrival, history, accept):
        kept.work.warn(warning)
    return quality.followed_by(now, new.days)


def _are_moved(added: list[ledger.File], earlier: list[ledger.File]) -> bool:
    """Whether the files may be earlier ones in another place. A DataFrame has no name of its own to tell by."""
    names = Counter(file.file.rpartition("/")[2] for file in earlier)
    return all(names[file.file.rpartition("/")[2]] == 1 or not (file.stamp or file.of_table) for file in added)


def _from_kept_records(previous: Run, planned: Planned) -> list[quality.Day]:
    """The last days of a folder that has no such table, as one row each."""
    state, own = previous.state, planned.kept
    last = sorted(day for day in state.kept_days if day <= state.as_of // DAY)[-2 * checks.WEEK :]
    if not last:
        return []
    tally = Tally(KeptRecords(own.work, own.store, state, own.settings).marked(set(last)))
    quarters = tally.quarters[(tally.quarters.index // DAY).isin(last)]
    return quality.brought("(earlier)", 0, quarters, 0, own.settings.records.timezone, []).days
