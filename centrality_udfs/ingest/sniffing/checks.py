"""Warnings about what a reading leaves out or may get wrong, from the sample."""

import re
from collections import Counter
from collections.abc import Iterator

from centrality_udfs.ingest.ids.identity import Identity, country_in
from centrality_udfs.ingest.parsing.meanings import MISSED, NEITHER, TEXT, UNANSWERED, WAYS, may_be_shown
from centrality_udfs.ingest.reading import PEOPLE, WORDED, Reading
from centrality_udfs.ingest.sniffing import roles
from centrality_udfs.ingest.sniffing.columns import Column
from centrality_udfs.ingest.sniffing.country import phone_numbers_among, spelt_twice
from centrality_udfs.ingest.sniffing.guess import NONE, Guess
from centrality_udfs.settings import RecordSettings


def about_calls(guess: Guess, reading: Reading) -> Iterator[str]:
    for column in guess.free:
        role = _looks_like(guess, column)
        if role and guess.roles.get(role) != NONE and (role, reading.kind) != ("duration", "text"):
            words = Counter(column.filled).most_common(6) if role in WORDED else []
            listed = ", ".join(f"{word}: {count:,}" for word, count in words if may_be_shown(word))
            shown = f"{role} ({listed} in the sample)" if listed else role
            yield f"{column.shown} looks like the {shown}, but is not used; if it matters, name it in records.layout"
    duration = guess["duration"]
    is_calls = reading.kind == "call" and not any(column.share(TEXT) == 1 for column in guess.columns)
    if is_calls and duration and duration.values and not (duration.amounts > 0).any():
        yield f"all calls of the sample last 0 s by {duration.shown}; check records.layout"
    elif is_calls and not duration and not guess["end"] and guess.roles.get("duration") != NONE:
        yield "no column gives a duration, so all calls last 0 s and only their number counts"
    compared = guess.of(*PEOPLE, "start", "clock", "duration", "kind", "direction")
    rows = list(zip(*(column.values for column in compared), strict=True))
    repeats = len(rows) - len(set(rows))
    if reading.coarse and not guess.of("record_id", "call_id") and repeats > 0.02 * len(rows):
        yield (
            f"the times have no seconds, and {repeats:,} of the first {len(rows):,} rows "
            "equal another and count once; if they are separate calls, name a record_id in records.layout"
        )


def _looks_like(guess: Guess, column: Column) -> str:
    start, varies = guess["start"], len(column.distinct) > 1
    is_length = column.may_be_duration or (column.says("duration") and column.filled)
    if is_length and not guess.of("duration", "end"):
        return "duration"
    lacks_clock = start and start.when == "date" and not guess["clock"]
    if lacks_clock and varies and (column.when == "clock" or column.says("time")):
        return "clock"
    if not guess["count"] and roles.is_count(column) and column.typical > 1:
        return "count"
    if not varies or len(column.distinct) > 12 or column.says("thing", "id"):
        return ""
    unknown = column.share(-1) < 0.5
    for role, bits in (("direction", WAYS), ("kind", TEXT | NEITHER), ("status", MISSED | UNANSWERED)):
        is_named = role in column.ranks and (role != "direction" or column.says("direction"))
        if not guess[role] and ((is_named and unknown) or (column.share(bits) and not unknown)):
            return role
    return ""


def about_ids(guess: Guess, lists: str, settings: RecordSettings) -> Iterator[str]:
    ids = guess.distinct(*PEOPLE)
    twice = [] if settings.country else spelt_twice(phone_numbers_among(ids))
    if twice:
        yield (
            f"{len(twice):,} numbers of the sample are spelt in two ways, and count as two people each, as "
            "records.country is empty; a fresh `centrality run` without that setting joins them"
        )
    if country_in(settings.country) and settings.number_rules == 1:
        old, new = (Identity(settings.country.upper(), b"", rules) for rules in (1, 2))
        digits = [each for each in ids if each.isdigit()]
        if old.of_each(digits) != new.of_each(digits):
            yield (
                "this folder gives some numbers that lack the plus a wrong country code, as its first release did, and "
                "keeps doing so, lest they split; a fresh `centrality run` mends them"
            )
    mails = {each for each in ids if "@" in each and " " not in each}
    twice_cased = len(mails) - len({*map(str.lower, mails)})
    if settings.number_rules < 3 and twice_cased:
        yield (
            f"{twice_cased:,} addresses of the sample differ from another only in case, and count as other people "
            "under this folder's records.number_rules; a fresh `centrality run` joins them"
        )
    ids = set(Identity("", b"", settings.number_rules).of_each(ids))
    cores = Counter(core for each in ids for core in set(re.findall(r"\+?[^\W_]*\d{3}[^\W_]*", each)) if len(core) >= 6)
    wrapped = [
        each
        for each in ids
        if not (lists and "@" in each)
        and re.search(r"[^\W\d].*[:(<]|[:>)].*[^\W\d]", each)
        and any(cores[core] > 1 for core in re.findall(r"\+?[^\W_]+", each))
    ]
    if wrapped:
        yield f"{len(wrapped):,} ids are another id wrapped in a label, and count as other people; strip the labels"
