"""How a file is read: what `sniffing` decides from a sample, and `parsing` applies to every row."""

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from centrality_udfs.ingest.vocabulary import Vocabulary
from centrality_udfs.runtime.files.compression import COMPRESSIONS
from centrality_udfs.runtime.files.systems import Entry

if TYPE_CHECKING:
    from centrality_udfs.ingest.parsing.spelling import Spelling

Rows = list[list[str]]
Roles = dict[str, int]
PEOPLE = ("caller", "callee", "owner", "other", "src", "dst")
WORDED = ("direction", "kind", "status")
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
    """How a file gives up its fields. `types` is the type of each column, where the format has any."""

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
    """`names` is set where the format names its columns. `whole` is every row of a file that is read on the
    driver, or the DataFrame itself. `complete` says that `rows` are all there are.

    One `part` of a file with several may hold no records. Its title may tell their `kind`. `notes` are warnings.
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


class Rule(NamedTuple):
    """The rows whose `column` matches the `pattern` whole."""

    column: int
    pattern: str
    reason: str


@dataclass(frozen=True)
class Reading:
    """Files with equal readings are read together.

    `words` are a layout's own for each of MEANINGS. Of a call's legs, `detours` are the last choice.
    `date_order` is `open` if only all rows can tell. `coarse` says that the times have no seconds.
    `lists` is `marks` if a cell may have several recipients, and `commas` if those part names too.
    In an edge list that `adds`, equal rows are separate edges. The last `in_folders` of the `names` are no columns of
    the files, but stand in the names of their folders.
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
    spellings: tuple[tuple[int, "Spelling"], ...] = ()
    lists: str = ""
    adds: bool = False
    undirected: bool = False
    in_folders: int = 0

    @property
    def positions(self) -> list[int]:
        """Of the files' own columns that are used."""
        used = {*(at for _, at in self.roles), *(rule.column for rule in (*self.filters, *self.detours))}
        return sorted(used - self.folder_columns.keys())

    @property
    def folder_columns(self) -> dict[int, str]:
        """By position."""
        return dict(list(enumerate(self.names))[len(self.names) - self.in_folders :])

    @property
    def has_legs(self) -> bool:
        """Whether a column ties the rows of one call together, by its id or by the numbers of its parts."""
        return not dict(self.roles).keys().isdisjoint(("call_id", "part"))

    @property
    def needs_joining(self) -> bool:
        """Whether one call may have rows at several times: one from each party, or one for each of its parts."""
        return self.has_legs or "direction" in dict(self.roles)

    def name_of(self, position: int) -> str:
        return shown_name(self.names[position], position)


def shown_name(name: str, position: int) -> str:
    """What to call a column in a message. A first row that is no header would show people's numbers."""
    is_safe = name and name.isprintable() and len(name) <= 60 and not re.search(r"\d{3}|@", name)
    return name if is_safe else f"column {position + 1}"


class Source(NamedTuple):
    """`titles` are the header and the rows above it. `warnings` name no person and no file. `ids` are the people of
    the sample, as they are written, and `is_whole` says that the file has no other rows."""

    sample: Sample
    reading: Reading
    titles: Rows
    examples: Rows
    size: int = 0
    warnings: tuple[str, ...] = ()
    ids: frozenset[str] = frozenset()
    is_whole: bool = False


class Inputs(NamedTuple):
    entries: list[Entry]
    sources: list[Source]
    empty: list[str]

    @property
    def size(self) -> int:
        """About the bytes that they would take as CSV."""
        return sum(entry.size * (4 if entry.path.endswith(_PACKED) else 1) for entry in self.entries)

    @property
    def needs_joining(self) -> bool:
        return any(source.reading.needs_joining for source in self.sources)

    @property
    def ids(self) -> frozenset[str]:
        """Those of the samples."""
        return frozenset[str]().union(*(source.ids for source in self.sources))

    @property
    def ids_are_all(self) -> bool:
        return all(source.is_whole for source in self.sources)


def by_reading(sources: list[Source]) -> list[list[Source]]:
    groups: dict[tuple[Reading, int], list[Source]] = {}
    for number, source in enumerate(sources):
        groups.setdefault((source.reading, number if source.reading.form.format == "frame" else 0), []).append(source)
    return list(groups.values())
