"""Parses the start of local or remote files on the driver, with the parser that the tasks use."""

import csv
import io
from collections.abc import Iterator
from functools import partial
from itertools import islice

import pyarrow as pa
from pyspark.sql import SparkSession

from centrality_udfs.ingest.duplicates import Rules, marked
from centrality_udfs.ingest.parsing import calls, edges, legs
from centrality_udfs.ingest.parsing.calls import Parser
from centrality_udfs.ingest.parsing.cells import as_lines
from centrality_udfs.ingest.reading import Inputs, Source
from centrality_udfs.ingest.rows import pair_key
from centrality_udfs.ingest.sniffing.scanning import settled
from centrality_udfs.runtime.files import lines
from centrality_udfs.runtime.files.compression import compression_of
from centrality_udfs.runtime.spark.files import files_for
from centrality_udfs.settings import Settings

MOST_BYTES = 64 << 20


def preview(
    sources: list[Source], spark: SparkSession | None, settings: Settings, as_edges: bool
) -> list[tuple[list[Source], pa.Table, bool]]:
    """For each group of files that are read alike: its records so far, and whether those are all."""
    found = []
    groups = settled(sources, settings.records, lambda group, ask: map(ask, _rows(group, spark)))
    for group in groups:
        parser, pieces, left = Parser.of(group, settings.records), [], MOST_BYTES // len(groups)
        parse = partial(edges.edges, parser, settings.graph) if as_edges else partial(calls.calls, parser)
        for rows in _rows(group, spark):
            pieces.append(parse(rows))
            left -= rows.nbytes
            if left < 0:
                break
        in_full = (
            s.reading.form.format == "csv" or s.sample.complete or isinstance(s.sample.whole, list) for s in group
        )
        is_all = left >= 0 and all(in_full)
        records = pa.concat_tables(pieces or [parse(as_lines("", [[]]))])
        if as_edges:
            records = edges.without_repeats(records.append_column("key", [edges.edge_key(records)]))
        else:
            rules = Rules.of(Inputs([], group, []), settings.records)
            records = legs.joined(rules.both_sides_seconds, records) if parser.reading.has_legs else records
            records = marked(rules, records.append_column("key", [pair_key(records)]))
        found.append((group, records, is_all))
    return found


def _rows(group: list[Source], spark: SparkSession | None) -> Iterator[pa.Table]:
    for source in group:
        path, form = source.sample.path, source.reading.form
        if form.format != "csv":
            rows = source.sample.whole if isinstance(source.sample.whole, list) else source.sample.rows
            yield from [as_lines(path, rows)] if rows else []
            continue
        with files_for(path, spark).open(path) as file:
            if form.is_by_line:
                yield from lines.of_stream(path, file, 4 << 20)
                continue
            packed = compression_of(path)
            text = io.TextIOWrapper(packed.open(file) if packed else file, form.encoding, "replace", "")
            reader = csv.reader(text, delimiter=form.separator, skipinitialspace=True)
            while rows := list(islice(reader, 50_000)):
                yield as_lines(path, rows)
