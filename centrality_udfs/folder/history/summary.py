"""A plan as it is stored and printed, and a folder's history as two tables."""

from collections import defaultdict
from typing import Any

import pyarrow as pa

from centrality_udfs.folder.history.plan import KNOWN, Plan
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
    groups: dict[tuple, list[File]] = defaultdict(list, {("skip", KNOWN, None): plan.known} if plan.known else {})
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
    def size(of: dict[str, Any]) -> str:
        return f"{of['files']:,} file{'s' * (of['files'] != 1)}, {of['records']:,} records"

    lines = [f"plan: {plan['added']:,} records added, {plan['withdrawn']:,} withdrawn"]
    lines += [f"  {each['action']} {size(each)}: {each['reason']}" for each in _without_deliveries(plan["decisions"])]
    before, after = plan["as_of"]["before"], plan["as_of"]["after"]
    lines.append(f"  as_of stays {after}" if before == after else f"  as_of {f'{before} -> ' * bool(before)}{after}")
    if plan["expired"]["files"]:
        lines.append(f"  expire {size(plan['expired'])}: they still count, but can no longer be corrected")
    return lines


def _without_deliveries(decisions: list[dict[str, Any]]) -> list[dict[str, Any]]:
    merged: dict[tuple[str, str], dict[str, Any]] = {}
    for each in decisions:
        total = merged.setdefault((each["action"], each["reason"]), each | {"files": 0, "records": 0})
        total["files"] += each["files"]
        total["records"] += each["records"]
    return list(merged.values())


def deliveries(run: Run) -> pa.Table:
    """A row for each delivery, or for each part of one that came or went in another step."""
    state = run.state if run.info.state else State()
    groups, kept = defaultdict(list), state.kept_steps
    for file in state.files:
        groups[file.added, file.delivery, file.withdrawn].append(file)
    rows = []
    for (step, delivery, withdrawn), files in sorted(groups.items()):
        timed = [file for file in files if file.records]
        status = "counts" if step in kept or not timed else "counts; records expired"
        rows.append(
            {"delivery": delivery, "step": step, **_size(files)}
            | {"first": min((f.first for f in timed), default=None), "last": max((f.last for f in timed), default=None)}
            | {"status": f"withdrawn in step {withdrawn}" if withdrawn else status}
        )
    return pa.Table.from_pylist(rows, _DELIVERIES)


def runs(store: Store) -> pa.Table:
    """Those that can be restored, oldest first."""
    found: dict[str, tuple[str, int | None, str]] = {}
    folder = store.latest().folder
    entries = list(filter(folder.may_keep, store.log.entries()))
    numbers = {entry.run: entry.number for entry in entries}
    for each in folder.set_aside:
        found[each.name] = (each.run, numbers.get(each.run), f"set aside until {iso(each.until)[:10]}")
    for entry in entries:
        found.setdefault(entry.run, (entry.run, entry.number, "current" if entry == entries[-1] else "kept"))
    rows = []
    for name, (stored, number, status) in found.items():
        run = store.readable(stored)
        if run is not None:
            info, plan = run.info, run.info.plan or {}
            rows.append(
                {"run": name, "step": number or info.step or None, "command": info.command, "status": status}
                | {"finished": info.finished_at, "as_of": info.as_of_micros}
                | {"added": plan.get("added"), "withdrawn": plan.get("withdrawn")}
            )
    return pa.Table.from_pylist(sorted(rows, key=lambda row: (row["finished"], row["step"] or 0)), _RUNS)
