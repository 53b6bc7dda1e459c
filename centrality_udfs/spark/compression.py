"""The compressed text files that are read. As in Spark, a file's name says whether it is one."""

import bz2
import gzip
from collections.abc import Callable
from typing import IO, Any, NamedTuple


class Compression(NamedTuple):
    suffix: str
    magic: bytes
    open: Callable[[IO[bytes]], Any]


COMPRESSIONS = (Compression(".gz", b"\x1f\x8b", gzip.open), Compression(".bz2", b"BZh", bz2.open))


def compression_of(path: str) -> Compression | None:
    return next((each for each in COMPRESSIONS if path.endswith(each.suffix)), None)


def unpacked_name(path: str) -> str:
    return path.removesuffix(packed.suffix) if (packed := compression_of(path)) else path
