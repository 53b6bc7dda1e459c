"""The fields of some rows as columns, from lines of text or from a typed table."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.ingest.parsing import fields
from centrality_udfs.ingest.reading import COPIES, JOINED, SPACES, Form, Reading, Rows
from centrality_udfs.runtime.native.columns import dictionary_decoded, equals, flags, mapped_where

PADDING = " \0\t\u00a0\ufeff\r\n"
_PLAIN_NAMES = {0xA0: " ", 0x202F: " ", 0x2007: " ", 0x200B: ""} | {0xFF10 + digit: str(digit) for digit in range(10)}
_PLAIN = _PLAIN_NAMES | {ord(sign) + 0xFEE0: sign for sign in "+-./:,()"}
_LOOKALIKES = r"[\x{a0}\x{202f}\x{2007}\x{200b}\x{ff10}-\x{ff19}]"
_OPTIONAL_ROLES = ("kind", "status", "call_id", "record_id", "part", "body", *COPIES)  # a row may end before these
_OPEN_QUOTE = "a quote is not closed"


@dataclass(frozen=True)
class Cells:
    """`columns` are by position, and may be typed. `flaws` are masks of broken rows with their reasons, of which the
    first counts. `lines` gives the text of the rows with the given numbers."""

    file: pa.Array
    columns: dict[int, pa.Array]
    flaws: list[tuple[np.ndarray, str]]
    lines: Callable[[np.ndarray], list[str]]

    def text(self, position: int) -> pa.Array:
        return as_text(self.columns[position])


def cells_of(table: pa.Table, reading: Reading, longest_line: int) -> Cells:
    """Splits a table into cells. It has `file`, and either `line` and perhaps `flaw`, or `cN` for each position."""
    file = one_array(table["file"])
    if "line" not in table.column_names:
        columns = {at: _plain(one_array(table[f"c{at}"])) for at in reading.positions}

        def joined(rows: np.ndarray) -> list[str]:
            texts = [as_text(each.take(rows)) for each in columns.values()]
            return pc.binary_join_element_wise(*texts, ",").to_pylist()

        return Cells(file, columns, [], joined)
    form, raw = reading.form, one_array(table["line"]).cast(pa.binary())
    is_unsplit = form.is_by_line and "flaw" not in table.column_names
    lines = _in_utf8(raw, form.encoding) if is_unsplit else raw
    separator, quote = (form.separator, form.quote) if is_unsplit else (JOINED, "")
    columns, counts, flaws = split(lines, reading.positions, reading.width, separator, quote)
    optional = _OPTIONAL_ROLES if "other" in reading.at else (*_OPTIONAL_ROLES, "direction")
    spare = {at for role, at in reading.roles if role in optional}
    found = [(pc.binary_length(raw).to_numpy() > longest_line, "the line is longer than records.max_line_bytes")]
    if not is_unsplit:
        found += [(equals(table["flaw"], flaw), flaw) for flaw in pc.unique(table["flaw"]).drop_null().to_pylist()]
    found += [
        (flaws & fields.ODD_QUOTES > 0, _OPEN_QUOTE),
        (counts <= max(set(reading.positions) - spare), "too few fields"),
        (flaws & fields.BEYOND > 0, "too many fields"),
    ]
    shown = one_array(table["shown"]).cast(pa.binary()) if "shown" in table.column_names else lines

    def texts(rows: np.ndarray) -> list[str]:
        decoded = (line.decode(errors="replace") for line in shown.take(rows).to_pylist())
        return [line.replace(JOINED, form.separator or ",") for line in decoded]

    return Cells(file, columns, found, texts)


def as_lines(file: str, rows: Rows) -> pa.Table:
    """Rows that are split already, as `cells_of` takes them."""
    lines = pa.array([JOINED.join(row).encode(errors="replace") for row in rows], pa.binary())
    return pa.table({"file": pa.repeat(file, len(rows)), "line": lines, "flaw": pa.nulls(len(rows), pa.string())})


def split(
    lines: pa.Array, positions: Sequence[int], width: int, separator: str, quote: str
) -> tuple[dict[int, pa.Array], np.ndarray, np.ndarray]:
    """The fields at `positions`, and each line's number of fields and its flaws."""
    if not separator.isascii():
        lines, separator = pc.replace_substring(lines, separator, JOINED), JOINED
    slots = np.full(width, -1)
    slots[list(positions)] = range(len(positions))
    bounds, text = buffers(lines)
    spans, counts, flaws = fields.split(bounds, text, slots, width, ord(separator), ord(quote or "\0"))
    inner = _unwrapped(lines, counts == 1, separator) if quote and separator != SPACES else None
    if inner is not None:
        bounds, text = buffers(inner)
        spans, counts, flaws = fields.split(bounds, text, slots, width, ord(separator), ord(quote))
    columns = {
        at: in_plain_characters(_strings(*fields.gather(text, own))) for at, own in zip(positions, spans, strict=True)
    }
    return columns, counts, flaws


def rows_of(lines: list[str], form: Form) -> Rows:
    """All fields of a few lines."""
    if not lines:
        return []
    encoded = pa.array([line.encode(errors="replace") for line in lines], pa.binary())
    width = int(split(encoded, [0], 1, form.separator, form.quote)[1].max())
    if width * len(lines) > 2_000_000 and len(lines) > 1:
        half = len(lines) // 2
        return rows_of(lines[:half], form) + rows_of(lines[half:], form)
    columns, counts, _ = split(encoded, range(width), width, form.separator, form.quote)
    rows = zip(*(column.to_numpy(zero_copy_only=False) for column in columns.values()), strict=True)
    return [list(row[:count]) for row, count in zip(rows, counts, strict=True)]


def _unwrapped(lines: pa.Array, single: np.ndarray, separator: str) -> pa.Array | None:
    """Removes the quotes that a spreadsheet puts around a line which it took for one cell. None if there are none."""
    wrapped = single & flags(pc.match_substring(lines, separator)) if single.any() else single
    if not wrapped.any():
        return None
    bounds, text = buffers(pc.filter(lines, wrapped))
    spans = fields.split(bounds, text, np.zeros(1, np.int64), 1, ord(separator), ord('"'))[0]
    return pc.replace_with_mask(lines, wrapped, _binary(*fields.gather(text, spans[0])))


def _in_utf8(lines: pa.Array, encoding: str) -> pa.Array:
    if encoding == "utf-8" or _is_ascii(lines):
        return lines
    whole = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), b"\n")[0].as_py()
    recoded = pc.split_pattern(pa.array([whole.decode(encoding, errors="replace").encode()]), "\n").flatten()
    if len(recoded) == len(lines):
        return recoded
    return pa.array([line.decode(encoding, errors="replace").encode() for line in lines.to_pylist()], pa.binary())


def buffers(values: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Value i is `text[bounds[i]:bounds[i + 1]]`."""
    _, offsets, data = values.buffers()
    bounds = np.frombuffer(offsets or bytes(4), np.int32, len(values) + 1, 4 * values.offset).copy()
    return bounds, np.frombuffer(memoryview(data or b"").toreadonly(), np.uint8)


def _binary(bounds: np.ndarray, text: np.ndarray) -> pa.Array:
    return pa.Array.from_buffers(pa.binary(), len(bounds) - 1, [None, pa.py_buffer(bounds), pa.py_buffer(text)])


def _strings(bounds: np.ndarray, text: np.ndarray) -> pa.Array:
    """Bytes that are not UTF-8 become U+FFFD."""
    values = _binary(bounds, text)
    try:
        return values.cast(pa.string())
    except pa.ArrowInvalid:
        return pa.array([value.decode(errors="replace") for value in values.to_pylist()], pa.string())


def in_plain_characters(text: pa.Array) -> pa.Array:
    """Replaces no-break spaces, full-width digits and the signs between such digits with ASCII."""

    def in_ascii(value: str) -> str:
        return value.translate(_PLAIN_NAMES if re.search(r"[^\W\d]", value) else _PLAIN)

    return text if _is_ascii(text) else mapped_where(text, _LOOKALIKES, in_ascii)


def one_array(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else pa.concat_arrays(column.unify_dictionaries().chunks)


def _plain(column: pa.Array) -> pa.Array:
    column = dictionary_decoded(column)
    if "string" not in str(column.type):
        return column
    text = column.cast(pa.string()).fill_null("")
    content = buffers(text)[1]
    needs_cleaning = len(content) and (content.min() <= 32 or content.max() > 127)
    return in_plain_characters(pc.utf8_trim(text, PADDING)) if needs_cleaning else text


def as_text(column: pa.Array) -> pa.Array:
    """The column as a CSV file would have it. A float too large to hold every digit gets an exponent."""
    if pa.types.is_string(column.type):
        return column
    if not pa.types.is_floating(column.type):
        return column.cast(pa.string()).fill_null("")
    values = column.to_numpy(zero_copy_only=False)
    large = np.abs(values) >= (1e15 if values.dtype == np.float64 else 2**24)
    whole = ~large & (values == np.round(values))
    digits = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
    text = pc.if_else(whole, digits, column.cast(pa.string()))
    lossy = pa.array([f"{value:.15E}" for value in values[large]], pa.string())
    return pc.replace_with_mask(text, large, lossy).fill_null("")


def _is_ascii(values: pa.Array) -> bool:
    return buffers(values)[1].max(initial=0) < 128
