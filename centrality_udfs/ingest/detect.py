"""Decides from its sample how each input is read. It needs no Spark for local files."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import IO, TYPE_CHECKING, NamedTuple

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.bulk import read_each
from centrality_udfs.ingest.layout import MAPPING, Layout, chosen_layout, position_of, shipped_layouts
from centrality_udfs.ingest.parsing.ids import person
from centrality_udfs.ingest.parsing.recipients import people_in
from centrality_udfs.ingest.parsing.spelling import SIDES
from centrality_udfs.ingest.reading import COPIES, PEOPLE, Inputs, Reading, Roles, Rows, Rule, Sample, Source
from centrality_udfs.ingest.sniffing import (
    checks,
    edge_lists,
    headers,
    messages,
    notation,
    partitions,
    record_types,
    respelling,
    roles,
    samples,
    text,
    timing,
    worded,
)
from centrality_udfs.ingest.sniffing.columns import Column, columns_of, mostly, values_at
from centrality_udfs.ingest.sniffing.edge_lists import Konect
from centrality_udfs.ingest.sniffing.guess import Guess
from centrality_udfs.ingest.sniffing.headers import Table
from centrality_udfs.ingest.sources import TABLE, Paths, find
from centrality_udfs.ingest.vocabulary import Vocabulary, vocabulary
from centrality_udfs.runtime.files.systems import Entry
from centrality_udfs.runtime.native.columns import as_strings
from centrality_udfs.settings import RecordSettings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

BY_NAMES, BY_VALUES = "header names and values", "values, as there is no known header"
# A wider file without a header has too many columns that could be mistaken for each other.
_MOST_NAMELESS = 8
_FILES_WITH_ROWS = 50


class _Task(NamedTuple):
    """What the user has said: a layout, their words, and that it is an edge list."""

    chosen: Layout | None
    words: Vocabulary
    edges: bool
    settings: RecordSettings

    @classmethod
    def of(cls, settings: RecordSettings, edges: bool) -> "_Task":
        return cls(chosen_layout(settings.layout), vocabulary(settings.words), edges, settings)

    def columns(self, table: Table) -> list[Column]:
        columns = [respelling.as_dates(each, self.settings) for each in columns_of(table.names, table.data, self.words)]
        has_own_codes = self.chosen is not None and self.chosen.values
        return columns if has_own_codes or self.edges else list(map(record_types.in_words, columns))

    def calls(self, columns: list[Column], given: Roles, words: dict[str, tuple[str, ...]]) -> Guess:
        return roles.call_roles(columns, given, words, bool(self.settings.owner))


class _NoRecords(InputError):
    """A table lacks the people or the time."""


class _Match(NamedTuple):
    layout: Layout
    table: Table
    guess: Guess


def inspect(paths: Paths, spark: "SparkSession | None", settings: RecordSettings, edges: bool = False) -> Inputs:
    return inspect_files(find(paths, spark), spark, settings, edges)


def inspect_files(
    entries: list[Entry],
    spark: "SparkSession | None",
    settings: RecordSettings,
    edges: bool = False,
    may_be_empty: bool = False,
) -> Inputs:
    inputs, task = Inputs(entries, [], []), _Task.of(settings, edges)
    for entry, sources in zip(entries, read_each(spark, entries, partial(_sources, settings, task)), strict=True):
        if entry.path.startswith(TABLE):
            sources = [detect([samples.sample_table(entry.path, spark)], settings, edges)]
        if len(inputs.sources) >= _FILES_WITH_ROWS:
            sources = [_without_rows(source)._replace(ids=frozenset(), is_whole=False) for source in sources]
        inputs.sources.extend(sources)
        if not sources:
            inputs.empty.append(entry.path)
    if not inputs.sources and not may_be_empty:
        raise InputError(f"{inputs.empty[0]} is empty; give a file with at least one record")
    return inputs


def _sources(settings: RecordSettings, task: _Task, entry: Entry, file: IO[bytes]) -> list[Source]:
    further, tables = partial(samples.further_rows, entry, file), samples.sample_file(entry, file, settings, task.edges)
    found, left_out = list[Source](), list[tuple[Sample, InputError]]()
    for ways in tables:
        try:
            if ways[0].kind == "neither":
                raise _NoRecords(f"{ways[0].path} is headed as neither calls nor texts; check the file")
            found.append(_detect(ways, settings, task, further)._replace(size=entry.size))
        except _NoRecords as lack:
            if not ways[0].part:
                raise
            left_out.append((ways[0], lack))
    if left_out and not found:
        raise max(left_out, key=lambda each: len(each[0].whole))[1]
    told = [f"{each.part}, with {len(each.whole):,} rows, holds no records and is not read" for each, _ in left_out]
    found = [source._replace(warnings=(*source.warnings, *told)) for source in found]
    return [_without_rows(source) if source.reading.form.is_by_line else source for source in found]


def _without_rows(source: Source) -> Source:
    """Thousands may be sampled."""
    return source._replace(sample=replace(source.sample, rows=[], complete=False))


def detect(ways: list[Sample], settings: RecordSettings, edges: bool) -> Source:
    return _detect(ways, settings, _Task.of(settings, edges), lambda _: [])


def _detect(ways: list[Sample], settings: RecordSettings, task: _Task, further: Callable[[Sample], Rows]) -> Source:
    """Tries every way of splitting the file for a header, and only then any for a reading without one."""
    chosen, words, *_ = task
    partial_matches: list[_Match] = []
    for attempt in (_with_header, _without_header):
        for sample in ways:
            for match in attempt(sample, task):
                if not match.guess.missing and not match.guess.unsure:
                    return _source(match, settings, words, further)
                partial_matches.append(match)
            # A worse split of the same lines must not pass where the plain one raises a question.
            width, even = text.evenness(sample.rows)
            if attempt is _without_header and partial_matches and width > 2 and even > 0.5:
                break
        # A header that names some roles and lacks others is a mistake, not a file to be guessed at.
        if any(sum(bool(m.guess.columns[at].ranks) for at in m.guess.found.values()) >= 2 for m in partial_matches):
            break
    if partial_matches:
        best = max(partial_matches, key=_nearness)
        if best.guess.unsure:
            best.guess.ask("it has no header that tells which column is which")
        return _source(best, settings, words, further)
    if chosen is not None:
        needed = ", ".join(chosen.fields.values())
        raise _NoRecords(
            f"{ways[0].path} lacks the columns that {chosen.name} needs ({needed}); correct records.layout"
        )
    raise _NoRecords(f"{ways[0].path} has no rows of several fields; check it, or set records.separator")


def _nearness(match: _Match) -> tuple[bool, int, bool]:
    """Sentences that are split at their spaces have a word for nearly every role, but no even rows."""
    return text.evenness(match.table.data)[1] > 0.5, -len(match.guess.missing), len(match.guess.found) >= 2


def _with_header(sample: Sample, task: _Task) -> Iterator[_Match]:
    chosen, words, edges, _ = task
    for table in headers.with_header(sample, words):
        table = table if edges else partitions.with_folder_columns(table, words)
        if chosen is not None:
            by_name = any(position_of(name, table.names) is not None for name in chosen.fields.values())
            if (given := chosen.roles_in(table.names)) is not None and (by_name or headers.is_header(table, words)):
                yield _by_layout(chosen, given, table, task)
            continue
        for layout in () if edges else shipped_layouts().values():
            fits_format = not layout.formats or sample.form.format in layout.formats
            if fits_format and (given := layout.roles_in(table.names)) is not None and _looks_so(layout, table):
                yield _by_layout(layout, given, table, task)
        if headers.is_header(table, words):
            columns = task.columns(table)
            guess = edge_lists.edge_roles(columns, {}) if edges else task.calls(columns, {}, {})
            guess.unsure |= not edges and not any(columns[at].is_understood for at in guess.found.values())
            yield _Match(Layout(BY_NAMES, {}), table, guess)


def _without_header(sample: Sample, task: _Task) -> Iterator[_Match]:
    chosen, words, edges, _ = task
    if (found := headers.without_header(sample, words)) is None:
        return
    bare, named = found
    for layout in [chosen] if chosen else [] if edges else shipped_layouts().values():
        table = bare._replace(names=layout.columns_at(len(bare.names)))
        if layout.columns and (chosen or (layout.fits(len(bare.names)) and _looks_so(layout, table))):
            yield _by_layout(layout, layout.roles_in(table.names) or {}, table, task)
    table = named or bare
    if chosen and not chosen.columns and (given := chosen.roles_in(table.names)) is not None:
        yield _by_layout(chosen, given, table, task)
    elif not chosen and (konect := Konect.of(sample)):
        yield _Match(Layout("KONECT's first line", {}), bare, konect.guess(task.columns(bare), edges))
    elif not chosen and (sample.names is None or edges):
        columns = task.columns(table)
        guess = (
            edge_lists.edges_by_values(columns) if edges else _by_values(task.calls(columns, {}, {}), named is not None)
        )
        guess.unsure |= text.evenness(sample.rows)[1] <= 0.5
        yield _Match(Layout(BY_VALUES, {}), table, guess)


def _by_values(guess: Guess, has_names: bool) -> Guess:
    """Names that are not understood mean something all the same."""
    filled = [column for column in guess.columns if column.filled]
    if guess.unsure and len(filled) <= 1 + len(guess.found) and not guess.missing:
        guess.unsure = any(column.may_be_duration for role in PEOPLE if (column := guess[role]))
    stray = any(column.may_be_duration or column.is_phone for column in guess.free)
    guess.unsure |= has_names or stray or len(filled) > _MOST_NAMELESS or (guess["caller"] or guess["owner"]) is None
    told = ", ".join(f"{role} = {at + 1}" for role, at in sorted(guess.found.items(), key=lambda pair: pair[1]))
    guess.warnings[:] = [f"no header was found, so the columns were told by their values: {told}"]
    return guess


def _looks_so(layout: Layout, table: Table) -> bool:
    places = {name: position_of(name, table.names) for name in layout.looks}
    if None in places.values():
        return False
    return not table.data or all(
        mostly(layout.looks[name], values_at(table.data, at or 0)) for name, at in places.items()
    )


def _by_layout(layout: Layout, given: Roles, table: Table, task: _Task) -> _Match:
    columns = task.columns(table)
    own = {meaning: tuple(str(word).lower() for word in listed) for meaning, listed in layout.values.items()}
    if task.edges:
        return _Match(layout, table, edge_lists.edge_roles(columns, given))
    if layout.name == MAPPING:
        return _Match(layout, table, task.calls(columns, given, own))
    guess = Guess(columns, given, own)
    if layout.name in shipped_layouts() and not layout.columns:  # the file may tell more than the layout reads
        timing.choose_start(guess)
        worded.choose_worded(guess)
        roles.choose_ids(guess, legs_too=False)
    messages.choose_message(guess)
    needed = ("other", "direction") if "other" in given else ("callee",) if layout.owner else ("caller", "callee")
    guess.missing = [role for role in (*needed, "start") if not guess[role]]
    return _Match(layout, table, guess)


def _source(match: _Match, settings: RecordSettings, words: Vocabulary, further: Callable[[Sample], Rows]) -> Source:
    layout, table, guess = match
    sample = table.sample
    has_first = guess["owner"] or guess["caller"] or layout.owner or settings.owner
    if (guess["other"] or guess["callee"]) and not has_first and "caller" not in guess.missing:
        guess.ask("it is one phone's log and does not say whose; put that number in the place of me", owner="me")
    ids = [value for role in PEOPLE if (column := guess[role]) for value in column.distinct]
    if sample.form.encoding == "utf-8" and settings.encoding == "auto" and any("\ufffd" in each for each in ids):
        guess.ask("its ids are not UTF-8, so name its code page", encoding="cp1252")
    if sample.form.format == "graph":
        guess.take("undirected", guess.columns[-1])
    kind = "text" if sample.kind == "text" or (guess["start"] and messages.are_messages(guess)) else layout.kind
    konect = Konect.of(sample)
    reading = Reading(
        sample.form,
        layout.name,
        tuple(guess.found.items()),
        tuple(table.names),
        max(len(table.names) - table.in_folders, len(layout.columns) + layout.optional_columns),
        words,
        (*_rules(layout, layout.filters, table), *record_types.filters(guess)),
        _rules(layout, layout.detours, table),
        tuple(guess.words.items()),
        layout.one_row_per_attempt,
        kind,
        duration_unit=layout.duration_unit,
        unknown_kind="neither" if layout.fields.get("kind") or worded.lists_its_calls(guess) else "call",
        lists=messages.lists_in(guess, kind == "text"),
        adds=settings.repeats == "add" or konect is not None,
        undirected=konect is not None and konect.structure != "asym",
        in_folders=table.in_folders,
    )
    reading = notation.with_notation(reading, guess, settings, lambda at: values_at(further(sample), at))
    spellings = respelling.spellings(guess, reading.date_order, settings)
    spellings |= dict(enumerate(SIDES)) if konect and konect.structure == "bip" else {}
    reading = replace(reading, spellings=tuple(spellings.items()))
    if guess.questions or guess.missing:
        if reading.date_order == notation.OPEN and sample.complete:
            notation.ask_for_order(guess)
        raise (_NoRecords if guess.missing or guess.unsure else InputError)(guess.refusal(sample.path))
    guess.warnings += checks.about_calls(guess, reading) if guess["start"] else []
    guess.warnings += checks.about_ids(guess, reading.lists, settings)
    titles = [row for row in table.above if sum(map(bool, row)) < 3 or not headers.has_date(row, words)]
    examples = [
        row for row in table.data if len(row) > max(at for role, at in reading.roles if role not in (*COPIES, "body"))
    ][:20]
    warnings = (*guess.warnings, *guess.notes, *sample.notes)
    written = _ids_in([*table.data, *further(sample)], reading)
    is_whole = sample.complete or (isinstance(sample.whole, list) and len(sample.whole) <= len(sample.rows))
    return Source(sample, reading, titles, examples, warnings=warnings, ids=written, is_whole=is_whole)


def _ids_in(rows: Rows, reading: Reading) -> frozenset[str]:
    """As the parser will find them."""
    found, spellings = set[str](), dict(reading.spellings)
    for at in (at for role, at in reading.roles if role in PEOPLE):
        cells = list(set(values_at(rows, at)))
        cells = spellings[at].of_each(cells) if at in spellings else cells
        if reading.lists:
            cells = [each for cell in cells for each in people_in(cell, reading.lists == "commas")]
        found.update(person(as_strings(cells)).to_pylist())
    return frozenset(found - {""})


def _rules(layout: Layout, rules: list, table: Table) -> tuple[Rule, ...]:
    """A shipped layout's rule is for files that have its column, and that fill it."""
    found = []
    for rule in rules:
        at = position_of(rule["column"], table.names)
        if at is None and layout.name not in shipped_layouts():
            raise InputError(
                f"{table.sample.path} lacks a column that the rules of {layout.name} name; correct the layout"
            )
        if at is not None and (
            layout.columns or layout.name not in shipped_layouts() or any(values_at(table.data, at))
        ):
            found.append(Rule(at, rule["matches"], rule.get("reason", "")))
    return tuple(found)
