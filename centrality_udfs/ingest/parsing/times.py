"""Instants from a column of any type, in microseconds since 1970. What cannot be read is UNKNOWN."""

from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.ingest.days import DAY
from centrality_udfs.ingest.parsing import fields
from centrality_udfs.ingest.parsing.cells import as_text, buffers
from centrality_udfs.ingest.parsing.fields import UNKNOWN
from centrality_udfs.ingest.parsing.shapes import OPEN_ORDERS, Shape, understood
from centrality_udfs.ingest.reading import Reading
from centrality_udfs.ingest.vocabulary import Vocabulary
from centrality_udfs.runtime.native.columns import distinct, equals, flags, matches

# For each unit: its microseconds as a power of ten, and the most digits that it may have.
_UNITS = {"seconds": (6, 12), "milliseconds": (3, 15), "microseconds": (0, 18), "nanoseconds": (-3, 19)}
_EXCEL_1970 = 25569
_EARLIEST, _LATEST = -2208988800 * 10**6, 7258118400 * 10**6  # 1900 and 2200
_QUARTER_HOUR = DAY // 96


class Moments(NamedTuple):
    """Days since 1970, the time of day, and the offset from UTC if the text gives one."""

    day: np.ndarray
    clock: np.ndarray
    offset: np.ndarray

    def at(self, clocks: "Moments", given: np.ndarray) -> "Moments":
        """These days at the `clocks` of another column, which must be readable where they are `given`."""
        return Moments(np.where(given & (clocks.clock == UNKNOWN), UNKNOWN, self.day), clocks.clock, clocks.offset)

    def micros(self, timezone: str, fold: int = 0) -> np.ndarray:
        """The instants. A time that a clock change repeats is the earlier one, and a time that it skips is an hour
        later. With a `fold` of 1, it is the other way round."""
        known = (self.day >= _EARLIEST // DAY - 1) & (self.day <= _LATEST // DAY + 1)
        local = np.where(known, self.day, 0) * DAY + np.maximum(self.clock, 0)
        usual = 0
        if timezone != "UTC":
            place, quarters = pd.factorize(local // _QUARTER_HOUR)
            zone, epoch = ZoneInfo(timezone), datetime(1970, 1, 1)
            clocks = (epoch + timedelta(minutes=15 * int(quarter)) for quarter in quarters)
            offsets = [zone.utcoffset(clock.replace(fold=fold)) for clock in clocks]
            usual = np.array(offsets, "timedelta64[us]").view(np.int64)[place]
        found = local - np.where(self.offset == UNKNOWN, usual, self.offset)
        return np.where(known & (found >= _EARLIEST) & (found <= _LATEST), found, UNKNOWN)


def moments(column: pa.Array, reading: Reading, *, order: str = "") -> Moments:
    """Reads a column of times. `order` replaces the reading's date order."""
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        zone = getattr(column.type, "tz", None)
        micros = column.cast(pa.timestamp("us", zone), safe=False).cast(pa.int64())
        return _from_micros(micros.fill_null(UNKNOWN).to_numpy(), is_utc=bool(zone))
    if reading.time in _UNITS and pa.types.is_integer(column.type) and not column.null_count:
        return _from_micros(_scaled(column.to_numpy().astype(np.int64), reading.time), is_utc=True)
    text = as_text(column)
    if reading.time in ("text", "compact"):
        return written(text, reading.vocabulary, order or reading.date_order)
    found = _from_micros(_counted(text, reading.time), is_utc=reading.time != "excel")
    rest = (found.day == UNKNOWN) & ~flags(pc.ascii_is_decimal(text))
    if rest.any():
        dates = written(pc.filter(text, rest), reading.vocabulary, reading.date_order)
        for whole, part in zip(found, dates, strict=True):
            whole[rest] = part
    return found


def written(text: pa.Array, words: Vocabulary, order: str, clock_column: str = "") -> Moments:
    """Reads times in writing. A date such as 01/02/03 is read only if `order` is one of OPEN_ORDERS."""
    known, place = shapes_in(text, words, order if order in OPEN_ORDERS else "dmy", clock_column)
    known = [Shape() if shape.open and order not in OPEN_ORDERS else shape for shape in known]
    spans = np.array([shape.spans for shape in known], np.int64).reshape(-1, 9, 2)
    facts = np.array([shape.facts for shape in known], np.int64).reshape(-1, 5)
    return Moments(*fields.times(*buffers(text), place.astype(np.int32), spans, facts))


def shapes_in(
    text: pa.Array, words: Vocabulary, order: str = "dmy", clock_column: str = ""
) -> tuple[list[Shape], np.ndarray]:
    """The different shapes, and each row's place among them."""
    content = buffers(text)[1]
    zeroed = np.where(content - np.uint8(48) < 10, np.uint8(48), content)
    own = [None, text.buffers()[1], pa.py_buffer(zeroed)]
    shapes, place = distinct(pa.Array.from_buffers(pa.string(), len(text), own, offset=text.offset))
    return [understood(shape, words, order, clock_column) for shape in shapes.to_pylist()], place


def orders_shown(text: pa.Array, words: Vocabulary) -> set[str]:
    """What the dates show of their order: `dmy` or `mdy` if some can only be read so, and `year last`."""
    values = pc.unique(text)
    known, place = shapes_in(values, words)
    is_open = np.array([shape.open for shape in known], bool)[place]
    day_first, month_first = (written(values, words, order).day != UNKNOWN for order in ("dmy", "mdy"))
    shown = {"dmy": day_first & ~month_first & is_open, "mdy": month_first & ~day_first & is_open}
    return {order for order, rows in shown.items() if rows.any()} | {"year last" for s in known if s.year_is_last}


def _from_micros(micros: np.ndarray, *, is_utc: bool) -> Moments:
    known = micros != UNKNOWN
    day, clock = np.divmod(micros, DAY)
    offset = np.full(len(micros), 0 if is_utc else UNKNOWN)
    return Moments(np.where(known, day, UNKNOWN), np.where(known, clock, UNKNOWN), offset)


def _scaled(whole: np.ndarray, unit: str) -> np.ndarray:
    power, digits = _UNITS[unit]
    return whole // 10**-power if power < 0 else np.where(np.abs(whole) < 10**digits, whole * 10**power, UNKNOWN)


def _counted(text: pa.Array, unit: str) -> np.ndarray:
    """Numbers of a unit since 1970. A spreadsheet's 1.7E+09 has lost digits and stays unread; Java's 1.7E9 has not."""
    if unit == "excel":
        days = pc.replace_substring(pc.if_else(matches(text, r"^\d{1,5}([.,]\d+)?$"), text, "nan"), ",", ".")
        seconds = np.round((days.cast(pa.float64()).to_numpy() - _EXCEL_1970) * 86400)
        return np.where(np.isnan(seconds), UNKNOWN, np.nan_to_num(seconds).astype(np.int64) * 10**6)
    power, digits = _UNITS[unit]
    plain = flags(pc.and_(pc.ascii_is_decimal(text), pc.less_equal(pc.binary_length(text), digits)))
    whole = (text if plain.all() else pc.if_else(plain, text, "0")).cast(pa.uint64()).to_numpy().view(np.int64)
    found = np.where(plain & (whole >= 0), _scaled(whole, unit), UNKNOWN)
    if not plain.all():
        pattern = rf"^(?P<sign>-?)(?P<whole>\d{{1,{min(digits, 18)}}})(?:[.,](?P<part>\d+))?(?P<power>E[789]|E1[01])?$"
        rest = pc.filter(text, ~plain)
        parts = pc.extract_regex(rest, pattern)
        sign, whole, part, exponent = (pc.struct_field(parts, [at]).fill_null("") for at in range(4))
        first = pc.utf8_slice_codeunits(pc.utf8_rpad(part, max(power, 1), "0"), 0, max(power, 0))
        numbers = [pc.binary_join_element_wise("0", each, "").cast(pa.int64()).to_numpy() for each in (whole, first)]
        micros = np.where(equals(sign, "-"), -1, 1) * (_scaled(numbers[0], unit) + numbers[1])
        java = ~equals(exponent, "")
        floats = [float(each.replace(",", ".")) for each in pc.filter(rest, java).to_pylist()]
        micros[java] = [round(each * 10**power) % 2**62 for each in floats]
        found[~plain] = np.where(flags(parts.is_valid()), micros, UNKNOWN)
    return found
