"""The rules by which a delivery is compared with the folder's history. docs/quality.md states them.

Each rule has a fixed limit for what is plainly wrong. That limit gives way as far as the folder's own days vary, and
to anything that was published in the last week.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from centrality_udfs.errors import HeldBack
from centrality_udfs.folder.quality.days import ACCEPTED, ODD, PASSED, Day, busiest, records_by_day

HISTORY_DAYS, WEEK = 56, 7
_FEWEST_DAYS, _FEWEST_RECORDS = 3, 100  # a younger or a smaller folder is not judged
_FEWEST_IN_A_SHARE = 50  # records, calls or people
_LONG_PAUSE, _A_YEAR = 27, 358  # days
_ERRATIC = 0.2  # where days swing by more, the volume alone does not show that an export is broken
_SHOWN = 3


class Finding(NamedTuple):
    """`text` says what is odd, what is usual, and the likely cause. Unless it `holds` the delivery, it is a warning."""

    text: str
    holds: bool


class Arrival(NamedTuple):
    """A delivery's `days`, and what the plan makes of it. It is `known` if its files were sent before."""

    days: list[Day]
    replaces: bool
    known: bool


@dataclass
class History:
    """The folder's `rows` of quality, and its used records and its `newcomers` by day. `today` is the real date.

    The rows that are `withdrawn` are those that the new delivery replaces.
    """

    rows: list[Day]
    volumes: Mapping[int, int]
    today: int
    newcomers: Mapping[int, int] | None = None

    @cached_property
    def last_day(self) -> int:
        """The last day that is more than a few stray records."""
        least = np.median(list(self.volumes.values())) / 100
        return max((day for day, count in self.volumes.items() if count >= least and day <= self.today), default=0)

    @cached_property
    def usual_volume(self) -> float:
        """The median records of the last days that had any, or 0 if the folder is too young or too small to judge."""
        counts = [self.volumes[day] for day in sorted(self.volumes) if day <= self.last_day][-HISTORY_DAYS:]
        usual = float(np.median(counts)) if len(counts) >= _FEWEST_DAYS else 0.0
        return usual if usual >= _FEWEST_RECORDS else 0.0


def judge(arrival: Arrival, history: History, accept: bool) -> list[str]:
    """Fills in each day's usual figures and its verdict, and gives the warnings. Raises `HeldBack` unless `accept`."""
    if not history.usual_volume:
        return []
    held, warnings = [], []
    for day in arrival.days:
        findings = list(_Comparison(day, arrival, history).findings())
        day.findings = "; ".join(each.text for each in findings)
        day.verdict = ACCEPTED if any(each.holds for each in findings) else ODD if findings else PASSED
        told = f"{day.day or 'the delivery'} {' And it '.join(f'{each.text}.' for each in findings)}"
        if day.verdict == ACCEPTED:
            held.append(told)
        elif day.verdict == ODD:
            warnings.append(told)
    if held and not accept:
        raise HeldBack.because(f"{_first_of(held)} Mend it and send it again")
    told_of = {"accepted, although ": held, "published, but ": warnings}
    return [start + _first_of(days).rstrip(".") for start, days in told_of.items() if days]


def _first_of(sentences: list[str]) -> str:
    more = f" {len(sentences) - _SHOWN:,} more days are odd." if len(sentences) > _SHOWN else ""
    return " ".join(sentences[:_SHOWN]) + more


class _Comparison:
    """One day of a delivery against the days before it."""

    def __init__(self, day: Day, arrival: Arrival, history: History) -> None:
        self.day, self.arrival, self.history = day, arrival, history
        self.number = day.number if day.day else history.last_day + 1
        self.end = min(self.number, history.last_day + 1 + len(arrival.days))  # a pause is no part of the history
        dated = [each for each in history.rows if each.day]
        self.same_day = [each for each in dated if each.number == self.number]
        self.earlier = [each for each in dated if each.main and self.end - HISTORY_DAYS <= each.number < self.end]
        self.recent = [each for each in self.earlier if each.number >= self.end - WEEK]
        self.recent += [each for each in self.same_day if each.main]
        self.by_hour = np.sum([each.by_hour for each in (day, *self.same_day) if not each.withdrawn], axis=0)
        # One thin day hardly matters in a delivery of many new ones.
        self.is_daily = sum(each.main and each.number not in history.volumes for each in arrival.days) <= WEEK

    def findings(self) -> Iterator[Finding]:
        day, days = self.day, self.arrival.days
        if day is busiest(days):
            yield from self._duplicates_and_rejects()
        if day.duplicates and not day.records:
            return
        if day.day and day.records >= 0.1 * sum(each.records for each in days):
            yield from self._date()
        if day.main or not day.day:
            yield from self._volume()
        if day.main:
            yield from self._hours()
        if day.records >= 0.25 * busiest(days).records:
            yield from self._durations()
            yield from self._ids()

    def _duplicates_and_rejects(self) -> Iterator[Finding]:
        day, days, history = self.day, self.arrival.days, self.history
        used, read = sum(each.records for each in days), sum(each.read for each in days)
        duplicates = sum(each.duplicates for each in days)
        usual_repeats, most_repeats = _shares_of_deliveries(history.rows, "duplicates")
        usual_rejects, most_rejects = _shares_of_deliveries(history.rows, "rejected")
        day.usual_duplicates, day.usual_rejected = usual_repeats * read, usual_rejects * read
        is_resent = self.arrival.replaces or self.arrival.known
        if not used and duplicates >= history.usual_volume / 4 and not is_resent:
            text = f"comes again with nothing new, as all {duplicates:,} calls were sent before"
            yield Finding(f"{text}; check that this is not an earlier day's file under another name", True)
        elif duplicates >= max(_FEWEST_IN_A_SHARE, (most_repeats + 0.2) * read) and not is_resent:
            yield Finding(f"has {duplicates / read:.0%} duplicates, against {usual_repeats:.0%} usually", False)
        if day.rejected >= max(_FEWEST_IN_A_SHARE, (most_rejects + 0.02) * read):
            text = f"has {day.rejected / read:.0%} rejects, against {usual_rejects:.0%} usually"
            yield Finding(f"{text}; `centrality inspect` says why", day.rejected >= (most_rejects + 0.1) * read)

    def _date(self) -> Iterator[Finding]:
        history, number = self.history, self.number
        known = np.array(sorted(history.volumes))
        own = [each.number for each in self.arrival.days if each.main]
        pause = number - max([history.last_day, *(each for each in own if each < number)])
        longest = np.diff(known[known <= history.last_day]).max(initial=1)
        had = sum(each.records for each in self.same_day if not each.withdrawn)
        is_alone = len(own) == 1 and np.abs(known - number).min() > _LONG_PAUSE
        if number > history.today + 1:
            yield Finding("lies in the future; check the year, and the order of day and month", True)
        elif pause > max(_LONG_PAUSE, 2 * longest):
            text = f"comes {pause:,} days after the last day with records, so every tie would fade"
            yield Finding(f"{text}; check the year, and the order of day and month", True)
        elif is_alone and history.last_day - number >= _A_YEAR:
            text = f"lies {history.last_day - number:,} days before the newest records, and far from any others"
            yield Finding(f"{text}; check the year", True)
        elif min(had, self.day.records) >= 0.7 * history.usual_volume and not self.arrival.replaces:
            text = f"would have {self.day.records:,} records beside the {had:,} that it has, where a usual day has "
            mend = "if they are a correction, withdraw the earlier delivery first"
            yield Finding(f"{text}{history.usual_volume:,.0f}; check the date, or {mend}", self.is_daily)

    def _volume(self) -> Iterator[Finding]:
        history, total = self.history, int(self.by_hour.sum())
        volumes = records_by_day(self.arrival.days) | dict(history.volumes)
        days = np.arange(max(min(history.volumes), self.end - HISTORY_DAYS), min(self.end, max(volumes) + 1))
        if len(days) < WEEK:
            if not total:
                yield Finding(f"has no records, against {history.usual_volume:,.0f} usually; check the export", True)
            return
        counts = np.array([volumes.get(each, 0) for each in days.tolist()])
        by_weekday = np.array([np.median(counts[days % WEEK == each]) for each in range(WEEK)])
        usual = self.day.usual_records = float(by_weekday[self.number % WEEK])
        swing = _swing(counts)
        margin = math.exp(3 * swing)
        quietest = by_weekday.min()
        # A network that rests at the weekend may rest even more on a holiday.
        fewest = quietest * min(0.55 if quietest >= 0.9 * by_weekday.max() else 0.45, 1 / margin)
        fewest = min([fewest, *(0.7 * each.records for each in self.recent)])
        most = counts.max() * max(4, margin)
        comes_whole = sum(each.records for each in self.recent) >= 0.7 * sum(
            volumes.get(each.number, 0) for each in self.recent
        )
        text = f"has {total:,} records, against {usual:,.0f} on a usual {_weekday(self.number)}"
        is_thin = (total < fewest and quietest >= _FEWEST_IN_A_SHARE) or (not total and usual >= _FEWEST_RECORDS)
        if total > most or is_thin:
            yield Finding(
                f"{text}; check that the export has all files, and no others",
                self.is_daily and (swing < _ERRATIC or not total),
            )
        elif comes_whole and usual >= _FEWEST_RECORDS and not min(0.6, 1 / margin) <= total / usual <= max(1.8, margin):
            yield Finding(f"{text}; unless it was a special day, check the export", False)

    def _hours(self) -> Iterator[Finding]:
        earlier = np.array([each.by_hour for each in self.earlier if each.records >= _FEWEST_IN_A_SHARE])
        if len(earlier) < _FEWEST_DAYS:
            return
        self.day.usual_hours = float(np.median(np.count_nonzero(earlier, axis=1)))
        if self.by_hour.sum() < _FEWEST_IN_A_SHARE:
            return
        usual = earlier.sum(axis=0) / earlier.sum()
        missing, first, last = _longest_gap(self.by_hour, usual)
        gaps = [_longest_gap(each, usual)[0] for each in earlier]
        seen = max(
            [1.5 * np.quantile(gaps, 0.9), *(1.2 * _longest_gap(each.by_hour, usual)[0] for each in self.recent)]
        )
        if missing > max(0.15, seen):
            text = f"has next to no records from {first}:00 to {last}:00, when {missing:.0%} of them usually begin"
            yield Finding(f"{text}; check that the export is complete", self.is_daily and missing > 1 / 3)
        elif len(earlier) >= WEEK and (shift := _shift(self.by_hour, earlier)):
            text = f"has its busy hours {abs(shift)} hours {'later' if shift > 0 else 'earlier'} than usual"
            yield Finding(f"{text}; check the export's clock, and records.timezone", self.is_daily)

    def _durations(self) -> Iterator[Finding]:
        """A backfill has no days before it, so this rule takes the newest ones."""
        timed = [each for each in self.history.rows if each.calls >= _FEWEST_IN_A_SHARE]
        earlier = np.log1p([each.duration or 0 for each in timed[-HISTORY_DAYS:]])
        if len(earlier) < _FEWEST_DAYS or self.day.duration is None:
            return
        own, usual = math.log1p(self.day.duration), np.median(earlier)
        self.day.usual_duration = math.expm1(usual)
        is_like_the_last = abs(own - earlier[-1]) < math.log(1.5)
        limit = max(math.log(3), 3 * np.quantile(np.abs(earlier - usual), 0.75))
        if self.day.calls >= _FEWEST_IN_A_SHARE and abs(own - usual) > limit and not is_like_the_last:
            matters = self.day.records >= self.history.usual_volume / 4 or abs(own - usual) > math.log(10)
            text = f"has a typical call of {self.day.duration:,.0f} s, against {self.day.usual_duration:,.0f} s usually"
            yield Finding(f"{text}; check the column of durations, or set records.duration_unit", matters)

    def _ids(self) -> Iterator[Finding]:
        day, history = self.day, self.history
        days = [each for each in sorted(history.volumes)[1:] if each < self.end][-WEEK:]  # on the first, all are new
        if history.newcomers is None or len(days) < _FEWEST_DAYS - 1 or not day.people or day.new_people is None:
            return
        rates = [history.newcomers.get(each, 0) / history.volumes[each] for each in days]
        usual = day.usual_new_people = float(np.median(rates)) * day.records
        share = day.new_people / day.people
        if day.new_people >= max(_FEWEST_IN_A_SHARE, 2.5 * usual) and share >= 0.15:
            text = f"has {day.new_people:,} unknown ids among its {day.people:,}, against about {usual:,.0f} usually"
            yield Finding(
                f"{text}; check that they are written as before, with their + and country code",
                share - usual / day.people >= 1 / 3,
            )


def _shares_of_deliveries(rows: Sequence[Day], column: str) -> tuple[float, float]:
    """The share that the column has of a recent delivery's records: the median, and the higher of that and the last."""
    steps: dict[int, np.ndarray] = {}
    for each in rows:
        steps[each.step] = steps.get(each.step, 0) + np.array([getattr(each, column), each.read])
    shares = [part / whole for part, whole in steps.values() if whole][-HISTORY_DAYS:] or [0.0]
    return float(np.median(shares)), float(max(np.median(shares), shares[-1]))


def _swing(counts: np.ndarray) -> float:
    """By how much, as a logarithm, nine days in ten differ from the nearer of the day before and the week before."""
    logs = np.log(np.where(counts > 0, counts, np.nan))
    changes = np.abs(np.diff(logs))
    changes[WEEK - 1 :] = np.fmin(changes[WEEK - 1 :], np.abs(logs[WEEK:] - logs[:-WEEK]))
    known = changes[WEEK - 1 :] if len(counts) >= 2 * WEEK else changes
    return float(np.nanquantile(known, 0.9)) if np.isfinite(known).any() else 0.0


def _longest_gap(by_hour: Sequence[int] | np.ndarray, usual: np.ndarray) -> tuple[float, int, int]:
    """Of the runs of hours that are all but empty, the one with the largest `usual` share, and its first and last."""
    counts = np.asarray(by_hour)
    is_empty = counts <= 0.03 * usual * counts.sum()
    edges = np.flatnonzero(np.diff(np.r_[0, is_empty, 0])).reshape(-1, 2).tolist()
    return max(((float(usual[first:last].sum()), first, last) for first, last in edges), default=(0.0, 0, 0))


def _shift(by_hour: np.ndarray, earlier: np.ndarray) -> int:
    """The hours by which a day must be moved back to look like an earlier one, or 0. One hour is summer time."""
    others = earlier / earlier.sum(axis=1, keepdims=True)

    def distances(counts: np.ndarray) -> np.ndarray:
        return np.sort(np.abs(others - counts / counts.sum()).sum(axis=1) / 2)

    usual = np.median([distances(each)[1] for each in others])
    moved = {shift: distances(np.roll(by_hour, -shift))[0] for shift in range(-11, 13)}
    best = min(moved, key=lambda shift: moved[shift])
    is_clear = moved[0] > max(0.06, 2 * usual) and moved[best] < 0.5 * moved[0]
    return best if is_clear and abs(best) > 1 else 0


def _weekday(number: int) -> str:
    return ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")[number % WEEK]
