"""Which of the offered files have to be read, and which of those turn out to be known all the same."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from centrality_udfs.folder.ledger import File
from centrality_udfs.folder.state import State
from centrality_udfs.ingest.days import Days


class Request(NamedTuple):
    """`name` is the delivery's, or empty. `may_replace` is false under update.changed_files=add."""

    step: int
    now: int
    name: str = ""
    reading: str = ""
    may_replace: bool = True


class Offer(NamedTuple):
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

    offers: Sequence[Offer]
    unread: list[Offer]
    known: list[File]
    taken_back: list[File]
    absent: list[File]
    scope: set[str]


class Arrival(NamedTuple):
    """A file that has been read: its row if it is added, and its calls by day.

    `whole` is the digest that it would have with the calls of those who stay forgotten.
    """

    row: File
    days: Days
    direct: bool
    whole: str = ""


def select_unread(state: State, offers: Sequence[Offer], request: Request) -> Selection:
    stamps, counting = (
        {file.stamp for file in state.files} - {""},
        {f.stamp for f in state.files if not f.withdrawn} - {""},
    )
    fresh = {offer.source for offer in offers if offer.stamp not in stamps}
    # Other settings are meant for an old file only if it is singled out, not if it lies beside new ones.
    changed = request.reading != state.reading
    singled_out = {o.stamp: o for o in offers if o.direct or (changed and o.source not in fresh)}
    rows: dict[str, list[File]] = defaultdict(list)
    for file in (file for file in state.files if file.stamp in singled_out and not file.withdrawn):
        rows[file.stamp].append(file)
    anew = {stamp for stamp, own in rows.items() if _asked_anew(own, singled_out[stamp], request)}
    known = counting.intersection(offer.stamp for offer in offers) - anew
    rest, withdrawn = (
        [o for o in offers if o.stamp not in known],
        {f.stamp: f for f in state.files if f.withdrawn and f.stamp},
    )
    in_use = fresh | {offer.source for offer in offers if offer.stamp in counting}
    out = {
        o.stamp
        for o in rest
        if o.stamp in withdrawn and o.stamp not in counting and o.source in in_use and not o.direct
    }
    listed = [offer for offer in offers if not offer.direct]
    return Selection(
        offers,
        [offer for offer in rest if offer.stamp not in out],
        [file for file in state.files if file.stamp in known and not file.withdrawn],
        [withdrawn[stamp] for stamp in sorted(out)],
        [file for file in state.files if file.stamp not in known and not file.withdrawn],
        {offer.source for offer in listed} | {offer.folder for offer in listed},
    )


def _asked_anew(rows: list[File], offer: Offer, request: Request) -> bool:
    other_name = offer.direct and bool(request.name) and all(file.delivery != request.name for file in rows)
    return other_name or all(file.reading != request.reading for file in rows)


def twins_of(state: State, selected: Selection, arrivals: Sequence[Arrival], request: Request) -> dict[str, File]:
    """For each new file that need not be stored, the earlier one with the same calls."""
    marks = {mark for each in arrivals for mark in (each.row.digest, each.row.content, each.whole) if mark}
    alike: dict[str, list[File]] = defaultdict(list)
    for file in state.files:
        if file.digest in marks or file.content in marks:
            alike[file.digest].append(file)
            alike[file.content].append(file)
    kept, twins = state.kept_steps, {}
    on_request = steps_of_withdrawals(state) if alike and len(selected.offers) > 1 else set()
    for arrival in arrivals:
        row = arrival.row
        same = [*alike[row.digest], *alike[arrival.whole]] if arrival.whole else alike[row.digest]
        here, counting = [f for f in same if f.path == row.path], [f for f in same if not f.withdrawn]
        own = [
            f for f in here if not f.withdrawn and (f.delivery == request.name or not (request.name and arrival.direct))
        ]
        # A copy at another path is stored all the same, so that it still counts if the original is withdrawn.
        expired = [file for file in counting if file.added not in kept and arrival.days]
        unchanged = [
            f for f in alike[row.content] if row.content and f.added not in kept and _gives_other_calls(f, arrival)
        ]
        taken_back = [file for file in here if file.withdrawn in on_request and not arrival.direct]
        if found := own or expired or unchanged or taken_back:
            twins[row.file] = found[-1]
    return twins


def steps_of_withdrawals(state: State) -> set[int]:
    """Those of `withdraw`, which adds nothing."""
    steps = {file.withdrawn for file in state.files if file.withdrawn}
    return steps and steps - {file.added for file in state.files}


def _gives_other_calls(file: File, arrival: Arrival) -> bool:
    """Whether it is plain why the same bytes do: somebody stays forgotten, or the folder's settings have moved on."""
    if file.reading == arrival.row.reading:
        return not file.withdrawn and arrival.row.records < _calls_in(file)
    return not file.withdrawn and file.path == arrival.row.path and not arrival.direct


def _calls_in(file: File) -> int:
    return int(file.digest.partition(":")[0])
