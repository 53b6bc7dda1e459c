"""Samples the start of each input, whatever its format."""

import io
import re
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from typing import IO, TYPE_CHECKING

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.parsing.cells import PADDING, rows_of
from centrality_udfs.ingest.parsing.meanings import KINDS, NEITHER, TEXT, meaning
from centrality_udfs.ingest.parsing.objects import flat
from centrality_udfs.ingest.reading import SAMPLE_ROWS, Form, Rows, Sample
from centrality_udfs.ingest.sniffing import graphs, json_files, limits, text, text_graphs, workbooks
from centrality_udfs.ingest.sniffing.workbooks import as_text
from centrality_udfs.ingest.vocabulary import Vocabulary, vocabulary
from centrality_udfs.runtime.files.compression import COMPRESSIONS, compression_of
from centrality_udfs.runtime.files.systems import Entry
from centrality_udfs.settings import RecordSettings

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_LARGEST = 16 << 20  # no bill has more bytes, and a text file that has is not read on the driver to look
_FEWEST_COLUMNS = 3
_SAMPLE_BYTES = 1 << 18
_PLACES = 16


def sample_file(entry: Entry, file: IO[bytes], settings: RecordSettings, edges: bool = False) -> list[list[Sample]]:
    """For each table in the file (none if it is empty, perhaps several), the ways it might be split."""
    try:
        tables = _sample(entry, file, settings, edges) if entry.size else []
    except RecursionError:
        raise InputError(f"{entry.path} is nested too deeply, as no export is; check the file") from None
    for ways in tables:  # a file may hold a long text once, and refer to it in every row
        limits.check_size(entry.path, sum(sum(map(len, row)) for row in ways[0].whole or []), settings)
    return tables


def further_rows(entry: Entry, file: IO[bytes], sample: Sample) -> Rows:
    """A few rows from each of several places in a large text file."""
    if not sample.form.is_by_line or sample.complete or compression_of(entry.path):
        return []
    found = []
    for place in range(1, _PLACES + 1):
        file.seek(max(entry.size * place // _PLACES - 8192, 0))
        found += file.read(8192).decode(sample.form.encoding, errors="replace").splitlines()[1:-1]
    return rows_of(found, sample.form)


def sample_frame(frame: "DataFrame", name: str) -> Sample:
    form = Form("frame", types=tuple(kind for _, kind in frame.dtypes))
    rows = [list(map(as_text, row)) for row in frame.limit(SAMPLE_ROWS).collect()]
    return Sample(name, form, rows, frame.columns, frame, complete=len(rows) < SAMPLE_ROWS)


def _sample(entry: Entry, file: IO[bytes], settings: RecordSettings, edges: bool) -> list[list[Sample]]:
    path, magic = entry.path, file.read(4)
    file.seek(0)
    if magic == b"PAR1" or (magic[:3] == b"ORC" and not magic[3:].isalnum()):
        return _columnar(path, file, "parquet" if magic == b"PAR1" else "orc")
    if form := workbooks.FORMATS.get(magic):
        sheets = workbooks.sheets_of(path, form, file, settings)
        named = {f"{path}#{title}" if len(sheets) > 1 else path: (title, rows) for title, rows in sheets.items()}
        return [[each] for own, sheet in named.items() for each in of(own, Form(form), *sheet, settings)]
    for suffix, mark, opener in COMPRESSIONS:
        if magic.startswith(mark) != path.endswith(suffix):
            raise InputError(f"{path}: Spark unpacks a file if its name ends in {suffix}; rename it to fit its content")
        if magic.startswith(mark):
            limits.check_lines(entry, file)
            file = opener(file)
    size = max(_SAMPLE_BYTES, 4 * settings.max_line_bytes)
    head = file.read(size)
    encoding, start = text.decode(path, head, settings.encoding)
    lines = start if len(head) < size else start[: max(start.rfind("\n"), start.rfind("\r")) + 1]
    content = cache(partial(_whole, entry, head, file, settings))

    def whole() -> str:
        return text.decode(path, content(), encoding)[1]

    if json_files.is_json(start):
        return json_files.samples(path, lines, encoding, whole, settings)
    if form := graphs.format_of(start):
        if not edges:
            raise InputError(f"{path} is a graph in {form}, not call records; pass it with --edges")
        return _graph(path, graphs.read_graph(path, form, content(), whole(), settings))
    if re.match(r"\s*<(\?xml|calls|smses|[\w:.-]+[^<>@]*>\s*<)", start):
        return _xml(path, content(), settings)
    limits.check_line_length(path, start, settings)
    if not lines.strip(PADDING):
        return []
    splits = text.splittings(encoding, lines, settings)
    ways = [Sample(path, *way, complete=len(head) < size and len(way[1]) < SAMPLE_ROWS) for way in splits]
    if not ways:
        raise InputError(f"{path} has no comma, semicolon, tab, bar or space between fields; set records.separator")
    first, rows = ways[0].form, [row for row in ways[0].rows if any(row)]
    if edges and settings.layout == "auto" and rows:
        at = text_graphs.label_column(rows)
        if at is not None or text_graphs.is_bare_matrix(rows):
            return _matrix(path, [row for row in rows_of(whole().splitlines(), first) if any(row)], at)
    if not edges and first.is_by_line and may_follow(rows, entry.size, settings):
        rows = rows_of(re.split(r"\r\n?|\n", whole()), first)
        parts = of(path, replace(first, format="sections"), "", rows, settings)
        if len(parts) > 1:
            return [[each] for each in parts]
    return [ways]


def _whole(entry: Entry, head: bytes, file: IO[bytes], settings: RecordSettings) -> bytes:
    limits.check_size(entry.path, entry.size, settings)
    content = head + file.read(int(settings.max_workbook_mb * 2**20) + 1)
    limits.check_size(entry.path, len(content), settings)
    return content


def _graph(path: str, rows: Rows) -> list[list[Sample]]:
    return [[Sample.of_whole(path, Form("graph"), rows, names=graphs.NAMES)]] if rows else []


def _matrix(path: str, rows: Rows, labels: int | None) -> list[list[Sample]]:
    try:
        return _graph(path, [[*row, ""] for row in text_graphs.matrix_rows(rows, labels)])
    except (ValueError, IndexError):
        raise InputError(f"{path} is an adjacency matrix whose rows differ in length; mend it") from None


def _columnar(path: str, file: IO[bytes], kind: str) -> list[list[Sample]]:
    import pyarrow.orc
    import pyarrow.parquet

    if kind == "parquet":
        parquet = pyarrow.parquet.ParquetFile(file)
        batch = next(parquet.iter_batches(SAMPLE_ROWS), None)
        # Spark cannot read the nanoseconds that pandas writes as a timestamp, only as the integers they are.
        stored = list(map(parquet.schema.column, range(len(parquet.schema))))
        notes = {c.path: " stored in ns" for c in stored if "nanosec" in str(c.logical_type)}
        notes |= {c.path: " stored as INT96" for c in stored if c.physical_type == "INT96"}
    else:
        orc, notes = pyarrow.orc.ORCFile(file), {}
        batch = orc.read_stripe(0).slice(0, SAMPLE_ROWS) if orc.nrows else None
    if batch is None or not batch.num_rows:
        return []
    types = tuple(f"{c.type}{notes.get(c.name, '')}" for c in batch.schema)
    rows = [list(map(as_text, row)) for row in zip(*(column.to_pylist() for column in batch.columns), strict=True)]
    return [[Sample(path, Form(kind, types=types), rows, batch.schema.names, complete=len(batch) < SAMPLE_ROWS)]]


def _xml(path: str, content: bytes, settings: RecordSettings) -> list[list[Sample]]:
    from defusedxml import ElementTree

    # Backup apps write an emoji in a contact's name as two surrogates, which XML forbids.
    content = re.sub(rb"&#5[5-7]\d{3};", b"?", content)
    try:
        limits.check_xml(path, io.BytesIO(content), settings)
        root = ElementTree.fromstring(content)
    except InputError:
        raise
    except (SyntaxError, ValueError, LookupError) as error:
        raise InputError(f"{path} is damaged or cut short ({type(error).__name__}); export it again") from None
    # A record's fields are its attributes, and the elements in it that hold only text.
    fields = (
        {each.tag.rpartition("}")[2]: each.text for each in element if not (len(each) or each.attrib)} | element.attrib
        for top in root
        for element in top.iter()
    )
    if not (calls := [flat(each) for each in fields if each]):
        return []
    names, rows = json_files.as_rows(path, calls, settings)
    return [[Sample.of_whole(path, Form("xml"), rows, names=names)]]


def may_follow(rows: Rows, size: int, settings: RecordSettings) -> bool:
    """Whether a text file may have sections, because its first rows have a title or a second header."""
    if size > min(_LARGEST, settings.max_workbook_mb * 2**20 / 10) or not rows:
        return False
    headers = _headers(rows, vocabulary(settings.words))
    return len(headers) > 1 or (bool(headers) and headers[0] > 0 and not text.is_comment(rows[0]))


def of(path: str, form: Form, title: str, rows: Rows, settings: RecordSettings) -> list[Sample]:
    """The sections, which differ in their headers or in the kind that their titles tell. A sheet has its own
    `title`."""
    words, rows = vocabulary(settings.words), [row for row in rows if any(row)]
    headers = _headers(rows, words)
    starts = [at - (at > 0 and sum(map(bool, rows[at - 1])) == 1) for at in headers]
    titles = [" ".join(rows[start]) if start < at else "" for start, at in zip(starts, headers, strict=True)]
    kinds = [_kind(each, words) for each in titles]
    names = [tuple(filter(None, rows[at])) for at in headers]
    # A header that is repeated on each page, perhaps under no title, begins no section.
    later = range(1, len(headers))
    new = [0, *(n for n in later if names[n] != names[n - 1] or (titles[n] and kinds[n] != kinds[n - 1]))]
    if len(new) < 2:
        return [Sample.of_whole(path, form, rows, kind="text" if _kind(title, words) == "text" else "")]
    bounds = pairwise([0, *(starts[n] for n in new[1:]), len(rows)])
    return [
        Sample.of_whole(f"{path}#{number}", form, rows[start:end], part=f"section {number}", kind=kinds[n])
        for number, (n, (start, end)) in enumerate(zip(new, bounds, strict=True), 1)
    ]


def _headers(rows: Rows, words: Vocabulary) -> list[int]:
    """Rows without a number that name a time and something more, above a row with one."""

    def is_header(row: list[str]) -> bool:
        if sum(map(bool, row)) < _FEWEST_COLUMNS or re.search(r"\d\d", "".join(row)):
            return False
        senses = [words.sense_of_name(name).concepts - {"filler"} | set(words.ranks(name)) for name in row if name]
        return 2 * sum(map(bool, senses)) > len(senses) and any(each & {"date", "time", "start"} for each in senses)

    return [at for at, (row, below) in enumerate(pairwise(rows)) if is_header(row) and re.search(r"\d", "".join(below))]


def _kind(title: str, words: Vocabulary) -> str:
    return {TEXT: "text", NEITHER: "neither"}.get(meaning(title, "kind", words) & KINDS, "")
