"""The compressed text files that are read. As in Spark, a file's name says whether it is one."""

import bz2
import gzip
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

import pyarrow as pa

from centrality_udfs.errors import InputError


class Compression(NamedTuple):
    suffix: str
    magic: bytes
    open: Callable[[IO[bytes]], Any]


COMPRESSIONS = (Compression(".gz", b"\x1f\x8b", gzip.open), Compression(".bz2", b"BZh", bz2.open))


def compression_of(path: str) -> Compression | None:
    return next((each for each in COMPRESSIONS if path.endswith(each.suffix)), None)


@contextmanager
def unpacking(path: str) -> Iterator[None]:
    """Names the file in the errors of the libraries that decode it."""
    try:
        yield
    except PermissionError:
        raise InputError(f"{path} may not be read; check its permissions") from None
    except (EOFError, OSError, zlib.error, pa.ArrowInvalid) as error:
        raise InputError(f"{path} is damaged or cut short ({type(error).__name__}); export it again") from None


def unpacked_name(path: str) -> str:
    packed = compression_of(path)
    return path.removesuffix(packed.suffix) if packed else path
