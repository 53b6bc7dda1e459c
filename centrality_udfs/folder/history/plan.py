"""Decides what becomes of each file of an update: add, skip, replace or refuse.

`select_unread` picks the files that have to be read. Once they are, `find_candidates` names the earlier files that they
may correct, and `decide` weighs what was found out about those.
"""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from centrality_udfs.errors import InputError
from centrality_udfs.folder.history.corrections import Key, Overlap, kept_in_doubt, overlaps_in_time, superseded
from centrality_udfs.folder.history.selection import Delivery, ParsedFile, Selection, find_repeats, steps_of_withdrawals
from centrality_udfs.folder.ledger import File
from centrality_udfs.folder.state import Segment, State

Action = Literal["add", "skip", "replace", "withdraw", "refuse"]

_WHEREABOUTS = ("folder", "source", "stamp", "content", "reading")
_TAKEN_BACK = "withdrawn; name the file itself to add it again"
_EXPIRED = "its earlier records lie before update.window_days and cannot be taken back"


class Decision(NamedTuple):
    action: Action
    reason: str
    file: File


@dataclass
class Plan:
    """The decisions on an update's files, and the ledger's `files` after them. The `known` ones are skipped unread."""

    decisions: list[Decision]
    files: tuple[File, ...]
    warnings: list[str] = field(default_factory=list)
    known: list[File] = field(default_factory=list)

    def having(self, *actions: Action) -> list[File]:
        return [decision.file for decision in self.decisions if decision.action in actions]


def decide(
    state: State, selected: Selection, parsed: Sequence[ParsedFile], overlaps: Mapping[Key, Overlap], delivery: Delivery
) -> Plan:
    """The plan for the `parsed` files. `overlaps` has an entry for each file that `find_candidates` gives."""
    repeats = find_repeats(state, selected, parsed, delivery)
    new = [each.row for each in parsed if each.row.file not in repeats]
    present = {file.key for file in repeats.values()}
    paths = {row.path for row in new}
    first = min((row.first for row in new if row.records), default=0)
    steps = {step for step, _ in overlaps}
    earlier = [
        file
        for file in selected.absent
        if file.last >= first or file.added in steps or file.path in paths or file.delivery == delivery.name
        if file.key not in present
    ]
    to_withdraw = superseded(state, earlier, new, overlaps, delivery)
    in_doubt = kept_in_doubt([file for file in earlier if file not in to_withdraw], new, overlaps, selected, delivery)
    decisions = [Decision("skip", _TAKEN_BACK, file) for file in selected.taken_back]
    rows: dict[Key, File] = {}
    for row in (each.row for each in parsed if each.row.file in repeats):
        original = repeats[row.file]
        decisions.append(
            Decision("skip", _TAKEN_BACK if original.withdrawn else "the same calls were added before", row)
        )
        if original.path == row.path:
            rows[original.key] = original._replace(**{name: getattr(row, name) for name in _WHEREABOUTS})
        else:
            rows[original.added, row.file] = row._replace(added=original.added, records=0)
    decisions += [_admitted(row, to_withdraw, overlaps, delivery) for row in new]
    plan = _withdrawing(state, decisions, to_withdraw, rows, delivery.step)
    plan.known = selected.known
    plan.warnings += _warnings(state, selected, plan, in_doubt, delivery)
    return plan


def _admitted(row: File, to_withdraw: dict[File, str], overlaps: Mapping[Key, Overlap], delivery: Delivery) -> Decision:
    """The decision on a new file. A new version of a file of a named delivery belongs to that delivery."""
    for file, reason in to_withdraw.items():
        by_evidence = file.key in overlaps and row.file in overlaps[file.key].by
        if file.delivery == delivery.name or file.path == row.path or by_evidence:
            heir = row._replace(delivery=file.delivery, named=True) if file.named else row
            return Decision("replace", reason, heir) if file.records else Decision("add", "new", heir)
    if row.covers:
        return Decision("add", "it takes the place of its earlier versions on the days that it repeats", row)
    return Decision("add", "new" if row.records else "no calls", row)


def _withdrawing(
    state: State, decisions: list[Decision], to_withdraw: dict[File, str], rows: dict[Key, File], step: int
) -> Plan:
    """The plan, with the decisions on `to_withdraw`. `rows` are the ledger's other changed or new rows."""
    kept = state.kept_steps
    for file, reason in to_withdraw.items():
        if file.records and file.added not in kept:
            decisions.append(Decision("refuse", f"{reason}, but {_EXPIRED}", file))
        else:
            decisions.append(Decision("withdraw", reason, file))
            rows[file.key] = file._replace(withdrawn=step)
    added = (decision.file for decision in decisions if decision.action in ("add", "replace"))
    steps = {step for step, _ in rows}
    files = [rows.pop(file.key, file) if file.added in steps else file for file in state.files]
    return Plan(decisions, (*files, *rows.values(), *added))


def _warnings(state: State, selected: Selection, plan: Plan, in_doubt: list[File], delivery: Delivery) -> list[str]:
    warnings = []
    if replaced := [file for file in plan.having("withdraw") if file.records]:
        count = sum(file.records for file in replaced)
        warnings.append(f"{len(replaced):,} earlier files are replaced, and their {count:,} records are withdrawn")
    if in_doubt:
        warnings.append(
            f"{len(in_doubt):,} earlier files overlap with what is now in their place, but it is no clear correction; "
            "both are kept, and equal records count once. If the earlier ones are wrong, use `centrality withdraw` "
            f"({', '.join(sorted({file.delivery for file in in_doubt})[:5])})"
        )
    steps = steps_of_withdrawals(state)
    taken_back = {(file.path, file.digest) for file in state.files if file.withdrawn in steps}
    if again := sum((file.path, file.digest) in taken_back for file in plan.having("add", "replace")):
        warnings.append(f"{again:,} of the files had been withdrawn, and are added again")
    if count := len(_beside_expired(state, plan.having("add", "replace", "withdraw"))):
        warnings.append(
            f"{count:,} of the files overlap in time with records from before update.window_days, which are no longer "
            "kept; a record that is in both counts twice if the file is added, and not at all if it is replaced"
        )
    if state.reading and delivery.reading != state.reading and selected.known:
        warnings.append(
            f"the settings for reading have changed, but {len(selected.known):,} known files stay as they were read; "
            "name a file itself to have it read again"
        )
    return warnings


def _beside_expired(state: State, files: list[File]) -> list[File]:
    """The files that overlap in time with records that count, but are no longer kept."""
    timed = [file for file in files if file.records]
    if not timed:
        return []
    first, last = min(file.first for file in timed), max(file.last for file in timed)
    kept = state.kept_steps
    expired = [file for file in state.counting if file.last >= first and file.first <= last and file.added not in kept]
    return [row for row in timed if any(overlaps_in_time(file, row) for file in expired)]


def take_back(state: State, chosen: list[File], step: int) -> Plan:
    """The plan of `withdraw`."""
    plan = _withdrawing(state, [], dict.fromkeys(chosen, "on request"), {}, step)
    reason = "on request, but it may share records with files from before update.window_days, which would lose them"
    plan.decisions += [Decision("refuse", reason, file) for file in _beside_expired(state, plan.having("withdraw"))]
    steps = {file.added for file in chosen}
    if replaced := sum(file.records for file in state.files if file.withdrawn in steps):
        plan.warnings.append(
            f"the {replaced:,} records that this delivery replaced do not come back; send their files again, "
            "or use `centrality restore`"
        )
    return plan


def carried_out(state: State, plan: Plan, parsed: Sequence[ParsedFile], delivery: Delivery, run: str) -> State:
    """The state with the plan's files, and a segment in `run` for the new ones. Its days and times are still old."""
    added = {file.file for file in plan.having("add", "replace")}
    days = tuple(sorted({day for each in parsed if each.row.file in added for day in each.days}))
    segments = (*state.segments, Segment(run, delivery.step, days, sys.maxsize)) if days else state.segments
    return replace(
        state, step=delivery.step, reading=delivery.reading, updated=True, files=plan.files, segments=segments
    )


def refuse_if_need_be(plan: Plan) -> None:
    if refused := [decision for decision in plan.decisions if decision.action == "refuse"]:
        file, reason = refused[0].file, refused[0].reason
        mends = {
            "it has changed": "set update.changed_files=add to add it beside them",
            "its delivery is sent again": "send only the new records, under another name",
        }
        mend = mends.get(reason.partition(",")[0], "go back with `centrality restore`")
        raise InputError(
            f"a file of {file.delivery} would be withdrawn ({reason}); nothing was changed. Either {mend}, or score "
            "all your files afresh with `centrality run`, which sets the present history aside"
        )
