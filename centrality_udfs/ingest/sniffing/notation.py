"""How a file writes its times and numbers."""

import re
import statistics
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from centrality_udfs.ingest.parsing import times
from centrality_udfs.ingest.parsing.amounts import NUMBER
from centrality_udfs.ingest.parsing.fields import DAY, UNKNOWN, YEAR
from centrality_udfs.ingest.parsing.shapes import shape_of, understood
from centrality_udfs.ingest.reading import Reading
from centrality_udfs.ingest.sniffing import timing
from centrality_udfs.ingest.sniffing.columns import ALL, Column
from centrality_udfs.ingest.sniffing.guess import Guess
from centrality_udfs.settings import RecordSettings

OPEN = "open"
BOTH_ORDERS = (
    "dates with the day first and dates with the month first; add each kind with its own `centrality update`, "
    "or set records.date_order to reject the others"
)
NO_ORDER = "do not show whether the day, the month or the year comes first; records.date_order is dmy, mdy or ymd"


def with_notation(
    reading: Reading, guess: Guess, settings: RecordSettings, more: Callable[[int], list[str]]
) -> Reading:
    """Adds how times and numbers are written. `more` gives a column's values from further on in the file."""
    if amount := guess["duration"] or guess["weight"]:
        typed = reading.form.types and "string" not in reading.form.types[amount.at]
        decimal = "." if typed else _decimal_mark(guess, amount, reading.form.separator, settings)
        reading = replace(reading, decimal=decimal)
    start, clock = guess["start"], guess["clock"]
    if start:
        reading = replace(
            reading,
            time=_time_notation(guess, start, settings),
            timezone="UTC" if re.search(r"(?i)(utc|gmt)[)\]]?$", start.name) else settings.timezone,
            date_order=_date_order(guess, start, settings, more),
            short_clock=bool(clock and clock.holds(r"([01]\d|2[0-3])[0-5]\d", ALL)),
            coarse=bool(start.when) and not (clock or start).has_seconds and not (clock and clock.holds(r"\d{5,6}")),
        )
    if duration := guess["duration"]:
        return replace(reading, duration_unit=_duration_unit(guess, duration, reading, settings))
    return reading


def _time_notation(guess: Guess, start: Column, settings: RecordSettings) -> str:
    """`text`, `compact`, or the unit of a number. Dates in writing are read whichever it is."""
    if settings.time_unit != "auto":
        return settings.time_unit
    if not start.is_number:
        return "text"
    if start.when:
        return "compact"
    numbers = [value for value in start.filled if re.fullmatch(NUMBER, value)]
    typical = statistics.median(abs(float(value.replace(",", "."))) for value in numbers)
    if start.may_be_serial_days:
        guess.ask("its times may be a spreadsheet's days, or seconds", time_unit="excel")
        return "excel"
    limits = {"seconds": 1e11, "milliseconds": 1e14, "microseconds": 1e17}
    return next((unit for unit, limit in limits.items() if typical < limit), "nanoseconds")


def _decimal_mark(guess: Guess, column: Column, separator: str, settings: RecordSettings) -> str:
    """`.` or `,`. Where the sample shows neither, `point` (the default of most files) or `either`."""
    if settings.decimal != "auto":
        return settings.decimal
    marked = [value for value in column.filled if re.fullmatch(r"[+-]?[\d.,]*[.,]\d+", value)]
    shown = set()
    for value in marked:
        mark = re.findall("[.,]", value)[-1]
        if value.count(mark) > 1:
            shown.add("," if mark == "." else ".")
        elif not re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", value):
            shown.add(mark)
    if len(shown) == 1:
        return shown.pop()
    # Semicolons are what spreadsheets use where the comma is the decimal mark.
    doubtful = [value for value in marked if "," in value or separator == ";"]
    if doubtful and not shown:
        likelier = "," if separator == ";" else "."
        guess.ask(f"{doubtful[0]} in {column.shown} may have thousands or decimals", decimal=likelier)
    return "either" if shown or separator == ";" else "point"


def _duration_unit(guess: Guess, duration: Column, reading: Reading, settings: RecordSettings) -> str:
    if settings.duration_unit != "auto":
        return settings.duration_unit
    if unit := reading.duration_unit or duration.words.unit_in(duration.name):
        return unit
    positive = duration.amounts > 0
    end = timing.end_column(guess)
    if end and positive.any():
        ratio = np.median(np.nan_to_num(timing.elapsed(guess, end)[positive] / duration.amounts[positive]))
        if 0.0009 < ratio < 0.002 or (55 < ratio < 65 and positive.sum() > 2):
            return "milliseconds" if ratio < 1 else "minutes"
        if 0.9 < ratio < 2:
            return "seconds"
    if short := [value for value in duration.filled if re.fullmatch(r"\d+:\d\d", value)]:
        likelier = "minutes" if reading.coarse and len(short) > 2 else "seconds"
        # As hours and minutes, the usual call would last an hour.
        if len(short) < 3 or duration.typical < 60:
            guess.ask(f"the duration {short[0]} may be minutes:seconds, or hours:minutes", duration_unit=likelier)
        return "seconds"
    if duration.typical > 10_000 and not guess["count"]:
        guess.ask(f"{duration.shown} is too large for seconds", duration_unit="milliseconds")
    return ""


def doubt_short_calls(guess: Guess, duration: Column, is_update: bool) -> None:
    """Asks whether numbers without a unit are minutes. An update is compared with the folder's earlier days instead."""
    if not (duration.is_number and 0 < duration.typical < 15):
        return
    calls, has_fractions = (duration.amounts > 0).sum(), duration.holds(r".*[.,]\d*[1-9]\d*", 0.3)
    if not (has_fractions or (calls >= 5 and np.nanmax(duration.amounts) <= 60)):
        return
    # A few calls may be short by chance, and one value throughout is a placeholder.
    if calls >= (5 if has_fractions else 20) and len(duration.distinct) > 2 and not is_update:
        guess.ask(f"{duration.shown} looks like minutes; write seconds if it is not", duration_unit="minutes")
    else:
        guess.warn(f"{duration.shown} is read as seconds, but looks like minutes; if so, set records.duration_unit")


def order_of(shown: set[str]) -> str:
    if "mdy" in shown:
        return "mdy"
    return "dmy" if {"dmy", "year last"} <= shown else OPEN


def _date_order(guess: Guess, start: Column, settings: RecordSettings, more: Callable[[int], list[str]]) -> str:
    if settings.date_order != "auto":
        return settings.date_order
    shapes = {value: understood(shape_of(value), start.words) for value in start.distinct}
    dates = [(value, shape) for value, shape in shapes.items() if shape.open]
    if not dates:
        return ""
    shown = times.orders_shown(pa.array(start.filled, pa.string()), start.words)
    years, days = ({value[slice(*shape.spans[part])] for value, shape in dates} for part in (YEAR, DAY))
    if len(years) <= 2 and len(days) > 2 * len(years):
        shown.add("year last")
    if order_of(shown) == OPEN:
        later = start.spelling.of_each(more(start.at)) if start.spelling else more(start.at)
        shown |= times.orders_shown(pa.array(later, pa.string()), start.words)
    if {"dmy", "mdy"} <= shown:
        guess.ask(f"it has {BOTH_ORDERS}", date_order="dmy")
    return order_of(shown)


def likelier_order(start: Column) -> str:
    """The order in which the records lie closer together, or else nearer to this year."""
    days = {order: found.day for order, found in start.moments(start.filled).items()}

    def oddness(order: str) -> tuple[int, int, int]:
        known = days[order].clip(min=-(10**6))
        year = np.datetime64(int(known.max()), "D").astype("datetime64[Y]")
        return (days[order] == UNKNOWN).sum(), np.ptp(known), abs(int((np.datetime64("today", "Y") - year).astype(int)))

    return min(days, key=oddness)
