"""Decides from its sample how each input is read. It needs no Spark for local files."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import IO, TYPE_CHECKING

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.bulk import read_each
from centrality_udfs.ingest.layout import Layout, RowsWhere, position_of, shipped_layouts
from centrality_udfs.ingest.parsing.ids import person
from centrality_udfs.ingest.parsing.recipients import people_in
from centrality_udfs.ingest.reading import COPIES, PEOPLE, Inputs, Reading, Rows, Rule, Sample, Source
from centrality_udfs.ingest.sniffing import checks, headers, notation, other_kinds, respelling, roles, samples, worded
from centrality_udfs.ingest.sniffing.columns import values_at
from centrality_udfs.ingest.sniffing.edge_lists import Konect
from centrality_udfs.ingest.sniffing.headers import Table
from centrality_udfs.ingest.sniffing.matching import Match, NoRecords, Request, best_match
from centrality_udfs.ingest.sources import TABLE, Paths, find
from centrality_udfs.ingest.tables import catalog_table, whole_partitions
from centrality_udfs.runtime.files.systems import Entry
from centrality_udfs.runtime.native.columns import as_strings
from centrality_udfs.settings import RecordSettings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_FILES_WITH_ROWS = 50


def inspect(paths: Paths, spark: "SparkSession | None", settings: RecordSettings, edges: bool = False) -> Inputs:
    return inspect_files(find(paths, spark), spark, settings, edges)


def inspect_files(
    entries: list[Entry],
    spark: "SparkSession | None",
    settings: RecordSettings,
    edges: bool = False,
    is_update: bool = False,
) -> Inputs:
    inputs, request = Inputs(entries, [], []), Request.of(settings, edges, is_update)
    for entry, sources in zip(entries, read_each(spark, entries, partial(_sources, request)), strict=True):
        if entry.path.startswith(TABLE):
            assert spark is not None
            sources = _of_table(spark, entry.path, settings, edges)
        if len(inputs.sources) >= _FILES_WITH_ROWS:
            sources = [_without_rows(source)._replace(ids=frozenset(), is_whole=False) for source in sources]
        inputs.sources.extend(sources)
        if not sources:
            inputs.empty.append(entry.path)
    if not inputs.sources and not is_update:
        raise InputError(f"{inputs.empty[0]} is empty; give a file with at least one record")
    return inputs


def _of_table(spark: "SparkSession", path: str, settings: RecordSettings, edges: bool) -> list[Source]:
    rows = catalog_table(spark, path)
    sample = samples.sample_frame(rows, path)
    return [detect([sample], settings, edges)._replace(partitions=whole_partitions(rows, path))] if sample.rows else []


def _sources(request: Request, entry: Entry, file: IO[bytes]) -> list[Source]:
    further = partial(samples.further_rows, entry, file)
    found, left_out = list[Source](), list[tuple[Sample, InputError]]()
    for ways in samples.sample_file(entry, file, request.settings, request.edges):
        try:
            if ways[0].kind == "neither":
                raise NoRecords(f"{ways[0].path} is headed as neither calls nor texts; check the file")
            found.append(_source(best_match(ways, request), request, further)._replace(size=entry.size))
        except NoRecords as lack:
            if not ways[0].part:
                raise
            left_out.append((ways[0], lack))
    if left_out and not found:
        raise max(left_out, key=lambda each: len(each[0].whole))[1]
    told = [f"{each.part}, with {len(each.whole):,} rows, holds no records and is not read" for each, _ in left_out]
    found = [source._replace(warnings=(*source.warnings, *told)) for source in found]
    return [_without_rows(source) if source.reading.form.is_by_line else source for source in found]


def _without_rows(source: Source) -> Source:
    """Drops the sample's rows, since there may be thousands of files."""
    return source._replace(sample=replace(source.sample, rows=[], complete=False))


def detect(ways: list[Sample], settings: RecordSettings, edges: bool) -> Source:
    request = Request.of(settings, edges)
    return _source(best_match(ways, request), request, lambda _: [])


def _source(match: Match, request: Request, further: Callable[[Sample], Rows]) -> Source:
    """Completes the reading, or refuses the table with all that is open."""
    layout, table, guess = match
    sample, settings, words = table.sample, request.settings, request.words
    if request.layout is None and (why := other_kinds.why_not_read(sample, guess)):
        raise NoRecords(f"{sample.path} cannot be read: {why}")
    has_first = guess["owner"] or guess["caller"] or layout.owner or settings.owner
    if (guess["other"] or guess["callee"]) and not has_first and "caller" not in guess.missing:
        guess.ask("it is one phone's log and does not say whose; put that number in the place of me", owner="me")
    is_guessed = settings.encoding == "auto" and not sample.form.encoding.startswith("utf") and sample.form.encoding
    is_confirmed = any(column.is_understood and not column.name.isascii() for column in guess.columns)
    if is_guessed and not is_confirmed and not "".join(guess.distinct(*PEOPLE)).isascii():
        guess.ask("its ids are not UTF-8, so name its code page", encoding=sample.form.encoding)
    if sample.form.format == "graph":
        guess.take("undirected", guess.columns[-1])
    kind = "text" if sample.kind == "text" or (guess["start"] and roles.are_messages(guess)) else layout.kind
    konect = Konect.of(sample)
    reading = Reading(
        form=sample.form,
        layout=layout.name,
        roles=tuple(guess.found.items()),
        names=tuple(table.names),
        width=max(len(table.names) - table.in_folders, layout.width),
        vocabulary=words,
        filters=(*_rules(layout, layout.filters, table), *respelling.transit_filters(guess)),
        detours=_rules(layout, layout.detours, table),
        words=tuple(guess.words.items()),
        one_row_per_attempt=layout.one_row_per_attempt,
        kind=kind,
        duration_unit=layout.duration_unit,
        unknown_kind="neither" if layout.fields.get("kind") or worded.lists_its_calls(guess) else "call",
        lists=roles.lists_in(guess, kind == "text"),
        adds=settings.repeats == "add" or konect is not None,
        undirected=konect is not None and konect.structure != "asym",
        in_folders=table.in_folders,
    )
    reading = notation.with_notation(reading, guess, settings, lambda at: values_at(further(sample), at))
    if (duration := guess["duration"]) and not reading.duration_unit:
        notation.doubt_short_calls(guess, duration, request.is_update)
    spellings = respelling.spellings(guess, reading.date_order, settings)
    if konect and konect.structure == "bip":
        spellings |= dict(enumerate(respelling.SIDES))
    reading = replace(reading, spellings=tuple(spellings.items()))
    if guess.questions or guess.missing:
        if reading.date_order == notation.OPEN and sample.complete:
            guess.ask(f"its dates {notation.NO_ORDER}", date_order=notation.likelier_order(guess.of("start")[0]))
        error = NoRecords if guess.missing or guess.unsure else InputError
        raise error(guess.refusal(sample.path))
    if guess["start"]:
        guess.warnings += checks.about_calls(guess, reading)
    guess.warnings += checks.about_ids(guess, reading.lists, settings)
    titles = [row for row in table.above if sum(map(bool, row)) < 3 or not headers.has_date(row, words)]
    last = max(at for role, at in reading.roles if role not in (*COPIES, "body"))
    examples = [row for row in table.data if len(row) > last][:20]
    warnings = (*guess.warnings, *guess.notes, *sample.notes)
    written = _ids_in([*table.data, *further(sample)], reading)
    is_whole = sample.complete or (isinstance(sample.whole, list) and len(sample.whole) <= len(sample.rows))
    return Source(sample, reading, titles, examples, warnings=warnings, ids=written, is_whole=is_whole)


def _ids_in(rows: Rows, reading: Reading) -> frozenset[str]:
    """The people in the rows, as the parser will find them."""
    found, spellings = set[str](), dict(reading.spellings)
    for at in (at for role, at in reading.roles if role in PEOPLE):
        cells = list(set(values_at(rows, at)))
        cells = spellings[at].of_each(cells) if at in spellings else cells
        if reading.lists:
            cells = [each for cell in cells for each in people_in(cell, reading.lists == "commas")]
        found.update(person(as_strings(cells)).to_pylist())
    return frozenset(found - {""})


def _rules(layout: Layout, rules: list[RowsWhere], table: Table) -> tuple[Rule, ...]:
    """A shipped layout's rule applies only to files that have its column and fill it."""
    found, is_users = [], layout.name not in shipped_layouts()
    for rule in rules:
        at = position_of(rule.column, table.names)
        if at is None and is_users:
            path = table.sample.path
            raise InputError(f"{path} lacks a column that the rules of {layout.name} name; correct the layout")
        if at is not None and (is_users or layout.columns or any(values_at(table.data, at))):
            found.append(Rule(at, rule.matches, rule.reason))
    return tuple(found)
