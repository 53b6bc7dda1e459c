"""A plan as it is stored and printed, and a folder's history as two tables."""

from collections import defaultdict
from typing import Any

import pyarrow as pa

from centrality_udfs.folder.history.plan import Plan
from centrality_udfs.folder.history.timing import Transition
from centrality_udfs.folder.ledger import File
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.state import State
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.days import iso

_TIME = pa.timestamp("us", "UTC")
_DELIVERIES = pa.schema(
    {"delivery": pa.string(), "step": pa.int64(), "files": pa.int64(), "records": pa.int64()}
    | {"first": _TIME, "last": _TIME, "status": pa.string()}
)
_RUNS = pa.schema(
    {"run": pa.string(), "step": pa.int64(), "command": pa.string(), "finished": _TIME, "as_of": _TIME}
    | {"added": pa.int64(), "withdrawn": pa.int64(), "status": pa.string()}
)


def summary(plan: Plan, before: State, transition: Transition) -> dict[str, Any]:
    """`plan` in the manifest. It names no file, since a file may be named after a person."""
    groups: dict[tuple, list[File]] = defaultdict(list)
    if plan.known:
        groups["skip", "known and unchanged", None] = plan.known
    for action, reason, file in plan.decisions:
        groups[action, reason, None if action == "skip" else file.delivery].append(file)
    return {
        "added": _size(plan.having("add", "replace"))["records"],
        "withdrawn": _size(plan.having("withdraw"))["records"],
        "skipped": _size([*plan.known, *plan.having("skip")])["records"],
        "decisions": [
            {"action": action, "reason": reason, "delivery": delivery, **_size(files)}
            for (action, reason, delivery), files in groups.items()
        ],
        "as_of": {"before": iso(before.as_of) if before.step else None, "after": iso(transition.state.as_of)},
        "expired": _size(transition.expired),
    }


def _size(files: list[File]) -> dict[str, int]:
    return {"files": len(files), "records": sum(file.records for file in files)}


def describe(plan: dict[str, Any]) -> list[str]:
    """The lines that show a `summary`. Decisions that differ only in their delivery share a line."""
    groups = defaultdict(list)
    for each in plan["decisions"]:
        groups[each["action"], each["reason"]].append(each)
    lines = [f"plan: {plan['added']:,} records added, {plan['withdrawn']:,} withdrawn"]
    lines += [f"  {action} {_size_in_words(sizes)}: {reason}" for (action, reason), sizes in groups.items()]
    before, after = plan["as_of"]["before"], plan["as_of"]["after"]
    if before == after:
        lines.append(f"  as_of stays {after}")
    else:
        lines.append(f"  as_of {before} -> {after}" if before else f"  as_of {after}")
    if plan["expired"]["files"]:
        lines.append(f"  expire {_size_in_words([plan['expired']])}: they still count, but can no longer be corrected")
    return lines


def _size_in_words(sizes: list[dict[str, Any]]) -> str:
    files, records = (sum(each[key] for each in sizes) for key in ("files", "records"))
    return f"{files:,} {'file' if files == 1 else 'files'}, {records:,} records"


def deliveries(run: Run) -> pa.Table:
    """A row for each delivery, or for each part of one that came or went in another step."""
    state = run.state if run.info.state else State()
    kept = state.kept_steps
    groups = defaultdict(list)
    for file in state.files:
        groups[file.added, file.delivery, file.withdrawn].append(file)
    rows = []
    for (step, delivery, withdrawn), files in sorted(groups.items()):
        timed = [file for file in files if file.records]
        first = min((file.first for file in timed), default=None)
        last = max((file.last for file in timed), default=None)
        status = "counts" if step in kept or not timed else "counts; records expired"
        if withdrawn:
            status = f"withdrawn in step {withdrawn}"
        rows.append(dict(delivery=delivery, step=step, **_size(files), first=first, last=last, status=status))
    return pa.Table.from_pylist(rows, _DELIVERIES)


def runs(store: Store) -> pa.Table:
    """A row for each run that can be restored, oldest first."""
    found: dict[str, tuple[str, int | None, str]] = {}
    folder = store.latest().folder
    entries = list(filter(folder.may_keep, store.log.entries()))
    numbers = {entry.run: entry.number for entry in entries}
    for each in folder.set_aside:
        found[each.name] = (each.run, numbers.get(each.run), f"set aside until {iso(each.until)[:10]}")
    for entry in entries:
        found.setdefault(entry.run, (entry.run, entry.number, "current" if entry == entries[-1] else "kept"))
    rows: list[dict[str, Any]] = []
    for name, (stored, number, status) in found.items():
        if run := store.readable(stored):
            info, plan = run.info, run.info.plan or {}
            rows.append(
                {"run": name, "step": number or info.step or None, "command": info.command, "status": status}
                | {"finished": info.finished_at, "as_of": info.as_of_micros}
                | {"added": plan.get("added"), "withdrawn": plan.get("withdrawn")}
            )
    return pa.Table.from_pylist(sorted(rows, key=lambda row: (row["finished"], row["step"] or 0)), _RUNS)
