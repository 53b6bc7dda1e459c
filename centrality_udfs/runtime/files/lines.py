"""Text files as tables of `file` and a binary `line`, split as by Spark's text reader."""

import mmap
import re
from collections.abc import Iterator
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.errors import InputError
from centrality_udfs.runtime.files.compression import compression_of, unpacking
from centrality_udfs.runtime.native.columns import labels

LONGEST = 64 << 20  # a line up to this length is rejected by itself; a longer one stops the run
_MARK, _LINE_END = b"\xef\xbb\xbf", re.compile(rb"\r\n?|\n")
Span = tuple[str, int, int | None]


def spans(path: str, size: int, step: int = 24 << 20) -> list[Span]:
    """Cuts a local file into spans. Each reaches from the first line end after its start to that after its stop."""
    starts = [0] if compression_of(path) else range(0, size, step)
    return [(path, start, stop) for start, stop in zip(starts, [*starts[1:], None], strict=True)]


def of_span(path: str, start: int, stop: int | None) -> Iterator[pa.Table]:
    with open(path, "rb") as file:
        if not start and not stop:
            yield from of_stream(path, file)
            return
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:

            def boundary(place: int) -> int:
                found = _LINE_END.search(content, place, place + LONGEST)
                if not found and place + LONGEST < len(content):
                    raise _too_long(path)
                return found.end() if found else len(content)

            after_mark = len(_MARK) if content[:3] == _MARK else 0
            first = boundary(start) if start else after_mark
            text = content[first : boundary(stop) if stop else len(content)]
            if text:
                yield _table(path, text)


def of_stream(path: str, file: IO[bytes], size: int = 32 << 20) -> Iterator[pa.Table]:
    """Reads a whole file, which is unpacked if its name says so, in pieces of about `size` bytes."""
    with unpacking(path):
        if packed := compression_of(path):
            file = packed.open(file)
        held = file.read(3).removeprefix(_MARK)
        while more := file.read(size):
            held += more
            end = max(held.rfind(b"\n"), held.rfind(b"\r", 0, -1)) + 1
            if end:
                yield _table(path, held[:end])
                held = held[end:]
            if len(held) > LONGEST:
                raise _too_long(path)
    if held:
        yield _table(path, held)


def _too_long(path: str) -> InputError:
    return InputError(
        f"{path} has a line of more than {LONGEST >> 20} MB; check that it is a table, and export it again"
    )


def _table(path: str, text: bytes) -> pa.Table:
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    bounds = pa.py_buffer(np.array([0, len(text)], np.int32))
    whole = pa.Array.from_buffers(pa.binary(), 1, [None, bounds, pa.py_buffer(text)])
    lines = pc.split_pattern(whole, "\n").flatten()
    lines = lines if lines[-1].as_py() else lines[:-1]
    return pa.table({"file": labels(np.zeros(len(lines)), path), "line": lines})
