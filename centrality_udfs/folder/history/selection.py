"""Which of the offered files have to be read, and which of those turn out to be known all the same."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from centrality_udfs.folder.ledger import File
from centrality_udfs.folder.state import State
from centrality_udfs.ingest.days import Days


class Delivery(NamedTuple):
    """`name` is the delivery's, or empty. `may_replace` is false under update.changed_files=add."""

    step: int
    now: int
    name: str = ""
    reading: str = ""
    may_replace: bool = True


class ListedFile(NamedTuple):
    """A file that the user's inputs hold, as a listing shows it. `direct` says that the file itself was named."""

    location: str
    stamp: str
    source: str
    folder: str
    direct: bool


class Selection(NamedTuple):
    """`known` and `taken_back` are earlier files that are offered unchanged, and are not read.

    `absent` are the other files that count. `scope` has the folders and globs that were listed, and from which one
    may thus have vanished.
    """

    listed: Sequence[ListedFile]
    unread: list[ListedFile]
    known: list[File]
    taken_back: list[File]
    absent: list[File]
    scope: set[str]


class ParsedFile(NamedTuple):
    """A file that has been read: its row if it is added, and its calls by day.

    `whole` is the digest that it would have with the calls of those who stay forgotten.
    """

    row: File
    days: Days
    direct: bool
    whole: str = ""


def select_unread(state: State, listed: Sequence[ListedFile], delivery: Delivery) -> Selection:
    stamps, counting = (
        {file.stamp for file in state.files} - {""},
        {f.stamp for f in state.files if not f.withdrawn} - {""},
    )
    fresh = {entry.source for entry in listed if entry.stamp not in stamps}
    # Other settings are meant for an old file only if it is singled out, not if it lies beside new ones.
    changed = delivery.reading != state.reading
    singled_out = {o.stamp: o for o in listed if o.direct or (changed and o.source not in fresh)}
    rows: dict[str, list[File]] = defaultdict(list)
    for file in (file for file in state.files if file.stamp in singled_out and not file.withdrawn):
        rows[file.stamp].append(file)
    anew = {stamp for stamp, own in rows.items() if _asked_anew(own, singled_out[stamp], delivery)}
    known = counting.intersection(entry.stamp for entry in listed) - anew
    rest, withdrawn = (
        [o for o in listed if o.stamp not in known],
        {f.stamp: f for f in state.files if f.withdrawn and f.stamp},
    )
    in_use = fresh | {entry.source for entry in listed if entry.stamp in counting}
    out = {
        o.stamp
        for o in rest
        if o.stamp in withdrawn and o.stamp not in counting and o.source in in_use and not o.direct
    }
    in_folders = [entry for entry in listed if not entry.direct]
    return Selection(
        listed,
        [entry for entry in rest if entry.stamp not in out],
        [file for file in state.files if file.stamp in known and not file.withdrawn],
        [withdrawn[stamp] for stamp in sorted(out)],
        [file for file in state.files if file.stamp not in known and not file.withdrawn],
        {entry.source for entry in in_folders} | {entry.folder for entry in in_folders},
    )


def _asked_anew(rows: list[File], entry: ListedFile, delivery: Delivery) -> bool:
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
    kept, repeats = state.kept_steps, {}
    on_request = steps_of_withdrawals(state) if alike and len(selected.listed) > 1 else set()
    for each in parsed:
        row = each.row
        same = [*alike[row.digest], *alike[each.whole]] if each.whole else alike[row.digest]
        here, counting = [f for f in same if f.path == row.path], [f for f in same if not f.withdrawn]
        own = [
            f for f in here if not f.withdrawn and (f.delivery == delivery.name or not (delivery.name and each.direct))
        ]
        # A copy at another path is stored all the same, so that it still counts if the original is withdrawn.
        expired = [file for file in counting if file.added not in kept and each.days]
        unchanged = [
            f for f in alike[row.content] if row.content and f.added not in kept and _gives_other_calls(f, each)
        ]
        taken_back = [file for file in here if file.withdrawn in on_request and not each.direct]
        if found := own or expired or unchanged or taken_back:
            repeats[row.file] = found[-1]
    return repeats


def steps_of_withdrawals(state: State) -> set[int]:
    """Those of `withdraw`, which adds nothing."""
    steps = {file.withdrawn for file in state.files if file.withdrawn}
    return steps and steps - {file.added for file in state.files}


def _gives_other_calls(file: File, each: ParsedFile) -> bool:
    """Whether it is plain why the same bytes do: somebody stays forgotten, or the folder's settings have moved on."""
    if file.reading == each.row.reading:
        return not file.withdrawn and each.row.records < _calls_in(file)
    return not file.withdrawn and file.path == each.row.path and not each.direct


def _calls_in(file: File) -> int:
    return int(file.digest.partition(":")[0])
