"""The table `files`: a row for every version of every file that a folder has been given."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pyarrow as pa

TABLE = "files"
PARTITION, SELECTION = "partition", "selection"
ADDED_BEFORE = "the file was added before"  # a reason in the accounting


class File(NamedTuple):
    """One version of one file. A step is the number under which a run is published."""

    delivery: str
    file: str  # its name in the stored records
    records: int
    added: int  # a step
    withdrawn: int = 0  # a step, or 0 if the file still counts
    named: bool = False  # whether the user named its delivery
    first: int = 0  # its first and last plausible times
    last: int = 0
    first_day: int = 0  # its first and last days, including wild dates
    last_day: int = 0
    path: str = ""  # digests of where it was; `source` is the input as the user named it
    folder: str = ""
    source: str = ""
    stamp: str = ""  # a digest of its path, size and times of change
    content: str = ""  # a digest of its size and its outermost bytes
    reading: str = ""  # a digest of the settings that it was read with
    digest: str = ""  # the number of its calls, a colon, and a digest of them
    covers: str = ""  # the days on which it replaces earlier versions at its path, from `first` on
    of_table: str = ""  # PARTITION or SELECTION, if it is that part of a catalog table

    def covering(self, days: Iterable[int]) -> "File":
        return self._replace(covers=" ".join(map(str, sorted(days))))

    @property
    def covered_days(self) -> list[int]:
        return list(map(int, self.covers.split()))

    @property
    def key(self) -> tuple[int, str]:
        """The step and the name, which together find its records."""
        return self.added, self.file

    def counts_at(self, step: int) -> bool:
        return self.added <= step and not 0 < self.withdrawn <= step


_TYPES = {str: pa.string(), int: pa.int64(), bool: pa.bool_()}
SCHEMA = pa.schema([(name, _TYPES[kind]) for name, kind in File.__annotations__.items()])


def as_table(files: Sequence[File]) -> pa.Table:
    return pa.table(list(map(list, zip(*files, strict=True))), schema=SCHEMA) if files else SCHEMA.empty_table()


def from_tables(tables: Iterable[pa.Table]) -> tuple[File, ...]:
    table = pa.concat_tables(tables)
    stored = [name for name in File._fields if name in table.column_names]  # a missing column has its default
    return tuple(map(File, *(table[name].to_numpy().tolist() for name in stored)))


def digest(text: str | bytes) -> str:
    data = text.encode(errors="surrogatepass") if isinstance(text, str) else text
    return hashlib.blake2b(data, digest_size=8).hexdigest()


def unnamed(step: int) -> str:
    """The name of a delivery that the user did not name."""
    return f"delivery-{step}"
