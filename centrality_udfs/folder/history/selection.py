"""Decides which of the listed files have to be read, and which of those only repeat an earlier file."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from centrality_udfs.folder.ledger import File
from centrality_udfs.folder.state import State
from centrality_udfs.ingest.days import Days


class Delivery(NamedTuple):
    step: int
    now: int
    name: str = ""  # empty unless the user named it
    reading: str = ""  # a digest of the settings that its files are read with
    may_replace: bool = True  # false under update.changed_files=add


class ListedFile(NamedTuple):
    """A file among the user's inputs, with the digests of `File`. It is `direct` if the user named it itself."""

    location: str
    stamp: str
    source: str
    folder: str
    direct: bool


class Selection(NamedTuple):
    listed: Sequence[ListedFile]
    unread: list[ListedFile]
    known: list[File]  # listed unchanged, and so not read
    taken_back: list[File]  # likewise, but withdrawn
    absent: list[File]  # the other files that count
    scope: set[str]  # the folders and globs that were listed, from which a file may thus have vanished


class ParsedFile(NamedTuple):
    row: File  # as it would be added
    days: Days
    direct: bool
    whole: str = ""  # the digest that it would have with the calls of those who stay forgotten


def select_unread(state: State, listed: Sequence[ListedFile], delivery: Delivery) -> Selection:
    counting = state.counting
    counting_stamps = {file.stamp for file in counting if file.stamp}
    withdrawn = {f.stamp: f for f in state.files if f.withdrawn and f.stamp and f.stamp not in counting_stamps}
    with_new_files = {e.source for e in listed if e.stamp not in counting_stamps and e.stamp not in withdrawn}
    # Other settings are meant for an old file only if it is singled out, not if it lies beside new ones.
    is_changed = delivery.reading != state.reading
    singled_out = {e.stamp: e for e in listed if e.direct or (is_changed and e.source not in with_new_files)}
    rows = defaultdict(list)
    for file in counting:
        if file.stamp in singled_out:
            rows[file.stamp].append(file)
    read_again = {stamp for stamp, own in rows.items() if _is_read_again(own, singled_out[stamp], delivery)}
    known = counting_stamps.intersection(e.stamp for e in listed) - read_again
    in_use = with_new_files | {e.source for e in listed if e.stamp in counting_stamps}
    in_folders = [e for e in listed if not e.direct]
    skipped = {e.stamp for e in in_folders if e.stamp in withdrawn and e.source in in_use}
    return Selection(
        listed,
        unread=[e for e in listed if e.stamp not in known and e.stamp not in skipped],
        known=[file for file in counting if file.stamp in known],
        taken_back=[withdrawn[stamp] for stamp in sorted(skipped)],
        absent=[file for file in counting if file.stamp not in known],
        scope={e.source for e in in_folders} | {e.folder for e in in_folders},
    )


def _is_read_again(rows: list[File], entry: ListedFile, delivery: Delivery) -> bool:
    other_name = entry.direct and bool(delivery.name) and all(file.delivery != delivery.name for file in rows)
    return other_name or all(file.reading != delivery.reading for file in rows)


def find_repeats(
    state: State, selected: Selection, parsed: Sequence[ParsedFile], delivery: Delivery
) -> dict[str, File]:
    """For each new file that need not be stored, the earlier one with the same calls."""
    marks = {mark for each in parsed for mark in (each.row.digest, each.row.content, each.whole) if mark}
    alike: dict[str, list[File]] = defaultdict(list)
    for file in state.files:
        if file.digest in marks or file.content in marks:
            alike[file.digest].append(file)
            alike[file.content].append(file)
    kept = state.kept_steps
    on_request = steps_of_withdrawals(state) if alike and len(selected.listed) > 1 else set()
    repeats = {}
    for new in parsed:
        row = new.row
        same = alike[row.digest] + alike[new.whole] if new.whole else alike[row.digest]
        here = [f for f in same if f.path == row.path]
        is_named = delivery.name and new.direct
        own = [f for f in here if not f.withdrawn and (f.delivery == delivery.name or not is_named)]
        # A copy at another path is stored all the same, so that it still counts if the original is withdrawn.
        expired = [f for f in same if not f.withdrawn and f.added not in kept and new.days]
        unchanged = [f for f in alike[row.content] if row.content and f.added not in kept and _is_explained(f, new)]
        taken_back = [f for f in here if f.withdrawn in on_request and not new.direct]
        if found := own or expired or unchanged or taken_back:
            repeats[row.file] = found[-1]
    return repeats


def steps_of_withdrawals(state: State) -> set[int]:
    """The steps of the command `withdraw`, in which nothing was added."""
    steps = {file.withdrawn for file in state.files if file.withdrawn}
    return steps - {file.added for file in state.files} if steps else steps


def _is_explained(file: File, new: ParsedFile) -> bool:
    """Whether it is clear why the same bytes give other calls: somebody stays forgotten, or settings have changed."""
    if file.reading == new.row.reading:
        return not file.withdrawn and new.row.records < int(file.digest.partition(":")[0])
    return not file.withdrawn and file.path == new.row.path and not new.direct
