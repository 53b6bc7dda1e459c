"""How a file is read: what `sniffing` decides from a sample, and `parsing` applies to every row."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.ingest.vocabulary import Vocabulary
from centrality_udfs.runtime.files.compression import COMPRESSIONS
from centrality_udfs.runtime.files.systems import Entry
from centrality_udfs.runtime.native.columns import as_strings

Rows = list[list[str]]
Roles = dict[str, int]
PARTIES = ("caller", "callee", "owner", "other")  # the owner is the subscriber whose log it is
PEOPLE = (*PARTIES, "src", "dst")
WORDED = ("direction", "kind", "status")  # roles whose values are words
COPIES = ("cc", "bcc")
ROLES = (
    *(*PEOPLE, *WORDED, *COPIES, "body", "start", "clock", "duration", "answer", "end", "count"),
    *("call_id", "record_id", "part", "weight", "time", "undirected"),
)
SAMPLE_ROWS = 1000
MEANINGS = ("outgoing", "incoming", "missed", "unanswered", "call", "text")
SPACES = " "  # as a separator: any run of blanks and tabs
JOINED = "\x1f"  # the separator of fields that another reader has split already
_PACKED = (*(each.suffix for each in COMPRESSIONS), ".parquet", ".orc")


@dataclass(frozen=True)
class Form:
    """How a file splits into fields. `types` has the type of each column, if the format has types."""

    format: str
    encoding: str = ""
    separator: str = ""
    multiline: bool = False
    quote: str = '"'
    types: tuple[str, ...] = ()

    @property
    def is_by_line(self) -> bool:
        """Whether each line of the bytes is a row."""
        return self.format == "csv" and not self.multiline and not self.encoding.startswith("utf-16")


@dataclass
class Sample:
    """The first `rows` of a table, which are `complete` if it has no others.

    `names` is set if the format names its columns. `whole` has every row of a file that is read on the driver, or is
    the DataFrame. `part` names a table among several in a file, and `kind` is what its title says. `notes` are
    warnings.
    """

    path: str
    form: Form
    rows: Rows
    names: list[str] | None = None
    whole: Any = field(default=None, repr=False)
    complete: bool = False
    part: str = ""
    kind: str = ""
    notes: tuple[str, ...] = ()

    @classmethod
    def of_whole(cls, path: str, form: Form, rows: Rows, **more: Any) -> "Sample":
        return cls(path, form, rows[:SAMPLE_ROWS], whole=rows, **more)


class Spelling(NamedTuple):
    """Rewrites a column into a form that parsing knows, by replacing each RE2 pattern of `rules` in turn. Dates before
    the day `turn` take the `later` rules."""

    name: str
    rules: tuple[tuple[str, str], ...]
    later: tuple[tuple[str, str], ...] = ()
    turn: int = 0

    def of(self, text: pa.Array, *, later: bool = False) -> pa.Array:
        for pattern, replacement in self.later if later else self.rules:
            text = pc.replace_substring_regex(text, pattern, replacement)
        return text

    def of_each(self, values: list[str]) -> list[str]:
        return self.of(as_strings(values)).to_pylist()


class Rule(NamedTuple):
    """Selects the rows in which the whole `column` matches the `pattern`."""

    column: int
    pattern: str
    reason: str


@dataclass(frozen=True)
class Reading:
    """Files with equal readings are read together.

    `roles` give each role's column. `words` are a layout's own for each of MEANINGS. Legs that match `detours` are the
    last choice to stand for a call. `date_order` is `open` if the sample does not show it. `coarse` times lack seconds.
    `lists` is `marks` if a cell may have several recipients, and `commas` if commas separate names too. In an edge list
    that `adds`, equal rows are separate edges. The last `in_folders` of the `names` come from folder names.
    """

    form: Form
    layout: str
    roles: tuple[tuple[str, int], ...]
    names: tuple[str, ...]
    width: int
    vocabulary: Vocabulary = field(repr=False)
    filters: tuple[Rule, ...] = ()
    detours: tuple[Rule, ...] = ()
    words: tuple[tuple[str, tuple[str, ...]], ...] = ()
    one_row_per_attempt: bool = False
    kind: str = "call"
    unknown_kind: str = "neither"
    time: str = "text"
    timezone: str = "UTC"
    date_order: str = ""
    short_clock: bool = False
    coarse: bool = False
    duration_unit: str = ""
    decimal: str = "point"
    spellings: tuple[tuple[int, Spelling], ...] = ()
    lists: str = ""
    adds: bool = False
    undirected: bool = False
    in_folders: int = 0

    @property
    def at(self) -> Roles:
        return dict(self.roles)

    @property
    def positions(self) -> list[int]:
        """The positions of the used columns, without those from folder names."""
        used = {*(at for _, at in self.roles), *(rule.column for rule in (*self.filters, *self.detours))}
        return sorted(used - self.folder_columns.keys())

    @property
    def folder_columns(self) -> dict[int, str]:
        return dict(list(enumerate(self.names))[len(self.names) - self.in_folders :])

    @property
    def has_legs(self) -> bool:
        """Whether a column ties the rows of one call together, by its id or by the numbers of its parts."""
        return "call_id" in self.at or "part" in self.at

    @property
    def needs_joining(self) -> bool:
        """Whether one call may have rows at several times: one from each party, or one for each of its parts."""
        return self.has_legs or "direction" in self.at

    def name_of(self, position: int) -> str:
        return shown_name(self.names[position], position)


def shown_name(name: str, position: int) -> str:
    """What to call a column in a message. A first row that is no header would show people's numbers."""
    is_safe = name and name.isprintable() and len(name) <= 60 and not re.search(r"\d{3}|@", name)
    return name if is_safe else f"column {position + 1}"


class Partitions(NamedTuple):
    """The whole partitions of a catalog table that are read. Each counts as a file of its own."""

    columns: tuple[str, ...]
    names: tuple[str, ...]


class Source(NamedTuple):
    """A table and how to read it. `titles` are the header and the rows above it. `warnings` name no person and no file.
    `ids` are the sample's people as written, and `is_whole` says that the file has no other rows."""

    sample: Sample
    reading: Reading
    titles: Rows
    examples: Rows
    size: int = 0
    warnings: tuple[str, ...] = ()
    ids: frozenset[str] = frozenset()
    is_whole: bool = False
    partitions: Partitions | None = None


class Inputs(NamedTuple):
    entries: list[Entry]
    sources: list[Source]
    empty: list[str]

    @property
    def size(self) -> int:
        """Roughly the bytes that the inputs would take as CSV."""
        return sum(entry.size * (4 if entry.path.endswith(_PACKED) else 1) for entry in self.entries)

    @property
    def needs_joining(self) -> bool:
        return any(source.reading.needs_joining for source in self.sources)

    @property
    def ids(self) -> frozenset[str]:
        return frozenset[str]().union(*(source.ids for source in self.sources))


def by_reading(sources: list[Source]) -> list[list[Source]]:
    groups: dict[tuple[Reading, int], list[Source]] = {}
    for number, source in enumerate(sources):
        groups.setdefault((source.reading, number if source.reading.form.format == "frame" else 0), []).append(source)
    return list(groups.values())


def warnings_of(sources: list[Source]) -> list[str]:
    return list(dict.fromkeys(warning for source in sources for warning in source.warnings))
