"""Decides from its sample how each input is read. It needs no Spark for local files."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from centrality_udfs.errors import InputError
from centrality_udfs.files import Entry
from centrality_udfs.records import notation, roles, text
from centrality_udfs.records.layout import MAPPING, Layout, chosen_layout, shipped_layouts
from centrality_udfs.records.roles import Roles, Rows, column
from centrality_udfs.records.samples import Form, Sample, sample_file
from centrality_udfs.records.sources import Paths, find
from centrality_udfs.records.vocabulary import WORDS, plain, unit_in
from centrality_udfs.settings import RecordSettings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

PEOPLE = ("caller", "callee", "owner", "other", "src", "dst")
BY_NAMES, BY_VALUES = "header names", "values, as there is no known header"
_PACKED = (".gz", ".bz2", ".parquet", ".orc")
_HEADER_WITHIN = 60
_SQL_TYPE = r"(?i)(integer|int|bigint|varchar|char|text|string|float|double|timestamp|datetime|uniqueidentifier)\b.*"


@dataclass(frozen=True)
class Reading:
    """All that Spark needs to read a file. Files with equal readings are read together."""

    form: Form
    layout: str
    roles: tuple[tuple[str, int], ...]
    names: tuple[str, ...]
    has_header: bool
    width: int
    filters: tuple[tuple[int, str, str], ...] = ()
    words: tuple[tuple[str, tuple[str, ...]], ...] = ()
    owner_is_file: bool = False
    one_row_per_attempt: bool = False
    time: str = "text"
    timezone: str = "UTC"
    open_dates: bool = False
    duration_unit: str = ""
    decimal: str = "point"
    kind: str = "call"


class Source(NamedTuple):
    """`preamble` holds digests of the title lines: such a line may show a number, and a plan may be logged."""

    sample: Sample
    reading: Reading
    preamble: frozenset[str]
    examples: Rows
    size: int = 0


class Inputs(NamedTuple):
    entries: list[Entry]
    sources: list[Source]
    empty: list[str]

    @property
    def size(self) -> int:
        """About the bytes that they would take as CSV."""
        return sum(entry.size * (4 if entry.path.endswith(_PACKED) else 1) for entry in self.entries)

    @property
    def two_sided(self) -> bool:
        """Whether some records come from phones' own logs, so that a call may be there twice."""
        return any("other" in dict(source.reading.roles) for source in self.sources)


class _Match(NamedTuple):
    layout: Layout | str
    roles: Roles
    names: list[str]
    above: Rows
    data: Rows
    has_header: bool


def inspect(paths: Paths, spark: "SparkSession | None", settings: RecordSettings, edges: bool = False) -> Inputs:
    return inspect_files(find(paths, spark), spark, settings, edges)


def inspect_files(
    entries: list[Entry],
    spark: "SparkSession | None",
    settings: RecordSettings,
    edges: bool = False,
    may_be_empty: bool = False,
) -> Inputs:
    inputs = Inputs(entries, [], [])
    for entry in inputs.entries:
        tables = sample_file(entry, spark, settings)
        inputs.sources.extend(detect(ways, settings, edges)._replace(size=entry.size) for ways in tables)
        if not tables:
            inputs.empty.append(entry.path)
    if not inputs.sources and not may_be_empty:
        raise InputError(f"{inputs.empty[0]} is empty; give a file with at least one record")
    return inputs


def detect(ways: list[Sample], settings: RecordSettings, edges: bool) -> Source:
    """Tries every way of splitting the file for a header, and only then any for a reading without one."""
    chosen = chosen_layout(settings.layout)
    partial: list[_Match] = []
    for attempt in (_with_header, _without_header):
        for sample in ways:
            for match in attempt(sample, chosen, edges):
                if not roles.missing(match.roles, edges):
                    return _source(sample, match, settings)
                partial.append(match)
        # A header that names some roles and lacks others is a mistake, not a file to be guessed at.
        if any(len(match.roles) >= 2 for match in partial):
            break
    raise InputError(_not_understood(ways[0].path, chosen, partial, edges))


def line_digest(row: list[str]) -> str:
    return hashlib.md5(re.sub(r"[^!#-~]", "", "".join(row)).encode(), usedforsecurity=False).hexdigest()


def _has_date(row: list[str]) -> bool:
    return any(notation.holds_dates([value]) for value in row if re.search(r"\d", value))


def _headers(sample: Sample) -> Iterator[tuple[list[str], Rows, Rows]]:
    """Each row that might be the header, with the rows above and below it."""
    if sample.names is not None:
        yield sample.names, [], sample.rows
        return
    for at, row in enumerate(sample.rows[:_HEADER_WITHIN]):
        names = row[1:] if row and sample.form.separator == text.SPACES and text.is_comment(row) else row
        if sum(bool(re.search("[A-Za-z]", name)) for name in names) < 2 or _has_date(row):
            continue
        below = [r for r in sample.rows[at + 1 :] if any(r) and r != row and not text.is_comment(r)]
        width = text.evenness(below)[0]
        if text.is_comment(row) and below and width != len(names):
            continue
        # R writes row numbers with no name above them.
        if width == len(names) + 1 and column(below, 0)[:3] in (["1", "2", "3"], ["0", "1", "2"]) and below[0][-1]:
            yield ["", *names], sample.rows[: at + 1], below
        elif below and roles.mostly(_SQL_TYPE, below[0], 0.7):
            yield names, [*sample.rows[: at + 1], below[0]], below[1:]
        else:
            yield names, sample.rows[: at + 1], below


def _with_header(sample: Sample, chosen: Layout | None, edges: bool) -> Iterator[_Match]:
    named = roles.edge_roles if edges else roles.call_roles
    for names, above, data in _headers(sample):
        mapping = chosen is not None and chosen.name == MAPPING
        if chosen is not None and (found := roles.by_layout(chosen, names)) is not None:
            numbered = all(roles.position_of(name, names) is None for name in chosen.fields.values())
            completed = named(sample.path, names, data, found) if mapping else found
            if not numbered or sample.names is not None or len(completed) > len(found):
                yield _Match(chosen, completed, names, above, data, True)
        elif chosen is None:
            generic = named(sample.path, names, data, {})
            for layout in () if edges else shipped_layouts().values():
                if layout.formats and sample.form.format not in layout.formats:
                    continue
                found = roles.by_layout(layout, names)
                # The names may tell more than the layout reads: a kind of record, or a unit's column.
                if found is not None and not layout.columns:
                    extra = {
                        r: at
                        for r, at in generic.items()
                        if r in ("kind", "clock", "status") and at not in found.values()
                    }
                    yield _Match(layout, extra | found, names, above, data, True)
                elif found is not None:
                    yield _Match(layout, found, names, above, data, True)
            yield _Match(BY_NAMES, generic, names, above, data, True)


def _without_header(sample: Sample, chosen: Layout | None, edges: bool) -> Iterator[_Match]:
    width, even = text.evenness(sample.rows)
    if not even:
        return
    full = [len(row) == width and sum(map(bool, row)) > 1 and not text.is_comment(row) for row in sample.rows]
    if True not in full:
        return
    above, data = (
        sample.rows[: full.index(True)],
        [row for row, is_full in zip(sample.rows, full, strict=True) if is_full],
    )
    blank = sample.names or [""] * width
    for layout in [chosen] if chosen else [] if edges else shipped_layouts().values():
        if layout.columns and (chosen or roles.fits_headerless(layout, data, width)):
            yield _Match(layout, roles.by_layout(layout, layout.columns) or {}, layout.columns, above, data, False)
    if sample.names is None and len(data) > 1 and (roles.is_unknown_header(data) or _words_above_dates(data)):
        if not edges and not chosen:
            return  # its names mean something, and we do not know what
        above, data, blank = [*above, data[0]], data[1:], data[0]
    if chosen and not chosen.columns:
        found = roles.by_layout(chosen, blank) or {}
        yield _Match(
            chosen, roles.edge_roles(sample.path, [], [], found) if edges else found, blank, above, data, False
        )
    elif not chosen and even > 0.5 and (sample.names is None or edges):
        used = max(at + 1 for row in data for at, value in enumerate(row) if value)
        guess = roles.edges_by_values(sample.path, data, used) if edges else roles.calls_by_values(data, used)
        if guess:
            yield _Match(BY_VALUES, guess, blank, above, data, False)


def _words_above_dates(rows: Rows) -> bool:
    return any(
        not re.search(r"\d", name) and name and notation.holds_dates(column(rows[1:], at))
        for at, name in enumerate(rows[0])
    )


def _source(sample: Sample, match: _Match, settings: RecordSettings) -> Source:
    path, found, names = sample.path, match.roles, match.names
    layout = match.layout if isinstance(match.layout, Layout) else Layout(match.layout, {})
    if "other" in found and "owner" not in found and not layout.owner and not settings.owner:
        raise InputError(f"{path} is one phone's log and does not say whose; set records.owner to that number")
    if sample.form.encoding == "utf-8" and settings.encoding == "auto":
        garbled = [v for role in PEOPLE if role in found for v in column(match.data, found[role]) if "\ufffd" in v]
        if garbled:
            raise InputError(
                f"{path} has ids that are not UTF-8; set records.encoding to its code page, such as cp1252"
            )
    filters = [(roles.position_of(rule["column"], names), rule["matches"], rule["reason"]) for rule in layout.filters]
    if any(at is None for at, _, _ in filters):
        raise InputError(f"{path} lacks a column that the filters of {layout.name} name; correct the layout")
    words = WORDS | {meaning: tuple(str(w).lower() for w in listed) for meaning, listed in layout.values.items()}
    reading = Reading(
        sample.form,
        layout.name,
        tuple(found.items()),
        tuple(names),
        match.has_header and sample.names is None,
        len(names) + layout.optional_columns,
        tuple(filters),  # type: ignore[arg-type]
        tuple(words.items()),
        bool(layout.owner),
        layout.one_row_per_attempt,
    )
    titles = [row for row in match.above if sum(map(bool, row)) < 3 or not _has_date(row)]
    reading = _with_notation(path, reading, match.data, settings)
    # Thousands of files may be sampled, so each keeps only a few rows.
    return Source(replace(sample, rows=[]), reading, frozenset(map(line_digest, titles)), match.data[:5])


def _with_notation(path: str, reading: Reading, data: Rows, settings: RecordSettings) -> Reading:
    found = dict(reading.roles)
    for role in {"duration", "weight"} & set(found):
        typed = reading.form.types and "string" not in reading.form.types[found[role]]
        mark = (
            "."
            if typed
            else notation.decimal_mark(path, role, column(data, found[role]), reading.form.separator, settings)
        )
        reading = replace(reading, decimal=mark)
    if "start" not in found:
        return reading
    starts, title = column(data, found["start"]), reading.names[found["start"]]
    in_utc = re.search(r"(?i)(utc|gmt)[)\]]?$", title) is not None
    reading = replace(
        reading,
        time=notation.time_notation(path, starts, settings),
        timezone="UTC" if in_utc else settings.timezone,
        open_dates=notation.has_open_dates(starts),
    )
    if "duration" not in found:
        texts = "end" not in found and any(plain(reading.names[at]) == "sender" for at in found.values())
        return replace(reading, kind="text" if texts else "call")
    unit = settings.duration_unit if settings.duration_unit != "auto" else unit_in(reading.names[found["duration"]])
    short = [value for value in column(data, found["duration"]) if re.fullmatch(r"\d+:\d\d", value)]
    if short and not unit:
        raise InputError(
            f"in {path}, the duration {short[0]} may be minutes:seconds or hours:minutes; "
            "set records.duration_unit to seconds or minutes, the unit of its last part"
        )
    return replace(reading, duration_unit=unit or "")


def _not_understood(path: str, chosen: Layout | None, partial: list[_Match], edges: bool) -> str:
    best = max(partial, key=lambda match: len(match.roles), default=None)
    if best is not None and best.roles and best.has_header:
        role = roles.missing(best.roles, edges)[0]
        what = {"start": "start time"}.get(role, role)
        hint = ", or pass --edges for an edge list" if role == "start" else ""
        # Only names: a first row that is no header would show people's numbers.
        listed = ", ".join(name for name in best.names[:12] if name and not re.search(r"\d{3}", name))
        return f"{path} has no {what} column among {listed}; name it with --set records.layout.{role}=COLUMN{hint}"
    if chosen is not None:
        needed = ", ".join(chosen.fields.values())
        return f"{path} lacks the columns that {chosen.name} needs ({needed}); correct records.layout"
    example = "src = 1, dst = 2, weight = 3" if edges else "caller = 1, callee = 2, start = 3, duration = 4"
    return (
        f"{path} has no header that names its columns; give names or numbers with --set records.layout='{{{example}}}'"
    )
