"""Numbers and durations from a column of any type. What cannot be read is NaN."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.ingest.parsing.cells import as_text
from centrality_udfs.ingest.reading import Reading
from centrality_udfs.ingest.vocabulary import Vocabulary
from centrality_udfs.runtime.native.columns import distinct, flags, matches

NUMBER = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?"
_SPACED = r"[+-]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d*)?"  # a space groups, whatever the decimal mark
AMOUNT = f"{NUMBER}|{_SPACED}"
SPAN = r"(?:(\d+) days?,? )?(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]?\d(?:[.,]\d+)?)"
SECONDS = {"": 1.0, "seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "milliseconds": 0.001}
_LETTERS = dict.fromkeys(("h", "hr", "hour", "ч", "时", "小时", "時間", "시간"), "hours")
_LETTERS |= {"m": "minutes", "'": "minutes", '"': "seconds", "''": "seconds"}
_PART = r"(\d+(?:[.,]\d+)?) ?([^\W\d_]+|''|['\"])[.,:]? ?"
# How exports write "not answered".
_NONE = ("", "-", "--", "null", "na", "n/a", "nan", "none", "\\n", "-1", "-1.0", "-1,0", "-1.00", "-1,00")


def numbers(column: pa.Array, decimal: str) -> np.ndarray:
    """Reads numbers with the mark of `Reading.decimal`. Unless the mark is known, 1,234 stays unread."""
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    text = as_text(column)
    plain = flags(pc.ascii_is_decimal(text))
    if not plain.all() and decimal in (".", "point"):
        plain = matches(text, r"^\d+(\.\d*)?$")
    found = np.array((text if plain.all() else pc.if_else(plain, text, "nan")).cast(pa.float64()))
    values, place = distinct(pc.filter(text, ~plain))
    found[~plain] = np.array([_number(value, decimal) for value in values.to_pylist()], float)[place]
    return found


def _number(text: str, decimal: str) -> float:
    if re.fullmatch(_SPACED, text):
        return float(text.replace(" ", "").replace(",", "."))
    if decimal in (".", ","):
        grouping = f"[{',' if decimal == '.' else '.'}']"
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(?:{grouping}\d{{3}})+(?:[{decimal}]\d*)?", text):
            text = re.sub(grouping, "", text)
    elif re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}[{',' if decimal == 'point' else ',.'}]\d{{3}}", text):
        return np.nan
    return float(text.replace(",", ".")) if re.fullmatch(NUMBER, text, re.ASCII) else np.nan


def seconds(column: pa.Array, reading: Reading) -> np.ndarray:
    if pa.types.is_duration(column.type):
        return column.cast(pa.duration("us"), safe=False).cast(pa.int64()).fill_null(0).to_numpy() / 1e6
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        found = numbers(column, ".")
        return np.where(np.isnan(found) | (found == -1), 0, found * SECONDS[reading.duration_unit])
    values, place = distinct(as_text(column))
    found = numbers(values, reading.decimal) * SECONDS[reading.duration_unit]
    odd = np.flatnonzero(~(found >= 0))
    for at, value in zip(odd, values.take(odd).to_pylist(), strict=True):
        if value.lower() in _NONE:
            found[at] = 0.0
        elif np.isnan(found[at]):
            found[at] = span(value, reading.duration_unit, reading.vocabulary)
    return found[place]


def span(text: str, unit: str, words: Vocabulary) -> float:
    """The seconds in 1:02:03 or `2m 5s`, or in 2:05 if `unit` gives that of its last part."""
    if found := re.fullmatch(SPAN, text, re.ASCII):
        days, hours, first, last = (float((part or "0").replace(",", ".")) for part in found.groups())
        if found[2]:
            return 86400 * days + 3600 * hours + 60 * first + last
        return SECONDS[unit] * (60 * first + last) if unit in ("seconds", "minutes") and not days else np.nan
    text = re.sub(r"^PT(?=\d)", "", text)
    if len(text) > 40 or not re.fullmatch(f"(?:{_PART})+", text):
        return np.nan
    total = 0.0
    for amount, word in re.findall(_PART, text.lower()):
        named = _LETTERS.get(word) or min(words.units.sense(word).concepts, default="")
        if not named:
            return np.nan
        total += float(amount.replace(",", ".")) * SECONDS[named]
    return total
