"""Which of the offered files have to be read, and which of those turn out to be known all the same."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from centrality_udfs.days import Days
from centrality_udfs.journal.ledger import File
from centrality_udfs.journal.state import State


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


class Sifted(NamedTuple):
    """`known` and `taken_back` are earlier files that are offered unchanged, and are not read."""

    offers: Sequence[Offer]
    unread: list[Offer]
    known: list[File]
    taken_back: list[File]


class Arrival(NamedTuple):
    """A file that has been read: its row if it is added, and its calls by day.

    `whole` is the digest that it would have with the calls of those who stay forgotten.
    """

    row: File
    days: Days
    direct: bool
    whole: str = ""


def sift(state: State, offers: Sequence[Offer], request: Request) -> Sifted:
    by_stamp: dict[str, list[File]] = defaultdict(list)
    for file in state.files:
        if file.stamp:
            by_stamp[file.stamp].append(file)
    fresh = {offer.source for offer in offers if offer.stamp not in by_stamp}
    in_use = fresh | {offer.source for offer in offers for file in by_stamp.get(offer.stamp, ()) if not file.withdrawn}
    sifted = Sifted(offers, [], [], [])
    for offer in offers:
        rows = by_stamp.get(offer.stamp, ())
        counting = [file for file in rows if not file.withdrawn]
        # Other settings are meant for an old file only if it is singled out, not if it lies beside new ones.
        singled_out = offer.direct or (offer.source not in fresh and request.reading != state.reading)
        if counting and not (singled_out and _asked_anew(counting, offer, request)):
            sifted.known.extend(counting)
        elif rows and not counting and offer.source in in_use and not offer.direct:
            sifted.taken_back.append(rows[-1])
        else:
            sifted.unread.append(offer)
    return sifted


def _asked_anew(rows: list[File], offer: Offer, request: Request) -> bool:
    other_name = offer.direct and bool(request.name) and all(file.delivery != request.name for file in rows)
    return other_name or all(file.reading != request.reading for file in rows)


def twins_of(state: State, sifted: Sifted, arrivals: Sequence[Arrival], request: Request) -> dict[str, File]:
    """For each new file that need not be stored, the earlier one with the same calls."""
    marks = {mark for each in arrivals for mark in (each.row.digest, each.row.content, each.whole) if mark}
    alike: dict[str, list[File]] = defaultdict(list)
    for file in state.files:
        if file.digest in marks or file.content in marks:
            alike[file.digest].append(file)
            alike[file.content].append(file)
    kept, twins = state.kept_steps, {}
    on_request = steps_of_withdrawals(state) if len(sifted.offers) > 1 else set()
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
    return {file.withdrawn for file in state.files if file.withdrawn} - {file.added for file in state.files}


def _gives_other_calls(file: File, arrival: Arrival) -> bool:
    """Whether it is plain why the same bytes do: somebody stays forgotten, or the folder's settings have moved on."""
    if file.reading == arrival.row.reading:
        return not file.withdrawn and arrival.row.records < _calls_in(file)
    return not file.withdrawn and file.path == arrival.row.path and not arrival.direct


def _calls_in(file: File) -> int:
    return int(file.digest.partition(":")[0])
