"""The table `files`: a row for every version of every file that a folder has been given."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pyarrow as pa

TABLE = "files"


class File(NamedTuple):
    """`added` and `withdrawn` are steps: the numbers under which runs are published. 0 means not withdrawn.

    `file` is the name in the stored records. The other texts are digests:
    `path`, `folder` and `source` (the input as it was named) say where the file was;
    `stamp` tells without opening it that it is unchanged;
    `content` stands for its size and its outermost bytes, `reading` for the settings that it was read with,
    and `digest` for its calls.
    `first` and `last` are its plausible times, and `first_day` and `last_day` include the wild ones.
    `covers` lists the days on which it takes the place of the earlier versions at its path, from `first` on.
    """

    delivery: str
    file: str
    records: int
    added: int
    withdrawn: int = 0
    named: bool = False
    first: int = 0
    last: int = 0
    first_day: int = 0
    last_day: int = 0
    path: str = ""
    folder: str = ""
    source: str = ""
    stamp: str = ""
    content: str = ""
    reading: str = ""
    digest: str = ""
    covers: str = ""

    def covering(self, days: Iterable[int]) -> "File":
        return self._replace(covers=" ".join(map(str, sorted(days))))

    @property
    def covered_days(self) -> list[int]:
        return list(map(int, self.covers.split()))

    @property
    def key(self) -> tuple[int, str]:
        """Finds its records: the segment, and the name in it."""
        return self.added, self.file

    def counts_at(self, step: int) -> bool:
        return self.added <= step and not 0 < self.withdrawn <= step


_TYPES = {str: pa.string(), int: pa.int64(), bool: pa.bool_()}
SCHEMA = pa.schema([(name, _TYPES[kind]) for name, kind in File.__annotations__.items()])


def as_table(files: Sequence[File]) -> pa.Table:
    return pa.table(list(map(list, zip(*files, strict=True))), schema=SCHEMA) if files else SCHEMA.empty_table()


def from_tables(tables: Iterable[pa.Table]) -> tuple[File, ...]:
    table = pa.concat_tables(tables)
    stored = [name for name in File._fields if name in table.column_names]  # a later column has its default
    return tuple(map(File, *(table[name].to_numpy().tolist() for name in stored)))


def digest(text: str | bytes) -> str:
    return hashlib.blake2b(
        text.encode(errors="surrogatepass") if isinstance(text, str) else text, digest_size=8
    ).hexdigest()


def unnamed(step: int) -> str:
    """What a delivery is called that the user did not name."""
    return f"delivery-{step}"
