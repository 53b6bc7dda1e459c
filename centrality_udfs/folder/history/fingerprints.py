"""Lists the files that the user names, and makes the digests by which a file is recognised when it comes again."""

import json
import struct
from collections import defaultdict
from collections.abc import Mapping
from functools import cache, partial
from typing import IO, NamedTuple

from pyspark.sql import SparkSession

from centrality_udfs.folder.history.selection import Delivery, ListedFile, ParsedFile
from centrality_udfs.folder.ledger import PARTITION, SELECTION, File, digest, unnamed
from centrality_udfs.folder.privacy import hiding
from centrality_udfs.folder.privacy.forgotten import Forgotten
from centrality_udfs.folder.state import State
from centrality_udfs.ingest.bulk import read_each
from centrality_udfs.ingest.days import Days, plausible_span
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.layout import chosen_layout
from centrality_udfs.ingest.reading import Inputs
from centrality_udfs.ingest.sources import TABLE, Paths, as_list, find, without_condition
from centrality_udfs.ingest.vocabulary import own_words
from centrality_udfs.runtime.files.systems import Entry
from centrality_udfs.runtime.spark.files import files_for
from centrality_udfs.settings import RecordSettings

_READING = (
    *("encoding", "separator", "multiline", "max_line_bytes", "owner", "words"),
    *("decimal", "date_order", "time_unit", "timezone", "duration_unit"),
)
_OUTERMOST_BYTES = 1 << 16


class Listing(NamedTuple):
    """The input files by their paths: as the storage describes them, and with their digests."""

    entries: dict[str, Entry]
    files: dict[str, ListedFile]

    @classmethod
    def of(cls, paths: Paths, spark: SparkSession | None, identity: Identity) -> "Listing":
        listing = cls({}, {})
        for path in as_list(paths):
            named = path if path.startswith(TABLE) else files_for(path, spark).absolute(path)
            listing.add(named, find(path, spark), identity)
        return listing

    def add(self, source: str, entries: list[Entry], identity: Identity) -> None:
        origin = place_of(without_condition(source), identity)
        place = cache(partial(place_of, identity=identity))
        for entry in entries:
            path = entry.path
            if path == source or path not in self.entries:
                folder = place(path[: path.rfind("/")])
                self.entries[path] = entry
                self.files[path] = ListedFile(path, _stamp(entry, identity), origin, folder, direct=path == source)


def place_of(path: str, identity: Identity) -> str:
    return digest(identity.hidden(path))


def stamp_of(entries: list[Entry], identity: Identity) -> str:
    """A digest of the files' sizes and times. It is empty for a catalog table, which does not tell them."""
    stamps = [_stamp(entry, identity) for entry in entries]
    return digest(" ".join(stamps)) if all(stamps) else ""


def _stamp(entry: Entry, identity: Identity) -> str:
    if entry.path.startswith(TABLE):
        return ""
    facts = struct.pack("<qdd", entry.size, entry.modified, entry.changed)
    return digest(identity.key + facts + entry.path.encode(errors="surrogatepass"))


def reading_of(settings: RecordSettings, identity: Identity) -> str:
    """A digest of the settings that decide which calls a file holds, and that an update may change."""
    values = [getattr(settings, name) for name in _READING]
    everything = [values, identity.listed(settings.withheld), repr(chosen_layout(settings.layout))]
    if settings.words:
        everything.append(own_words(settings.words))
    if settings.year:
        everything.append(str(settings.year))
    return digest(identity.hidden(json.dumps(everything)))


def delivery_name(name: str, identity: Identity, people: Forgotten, state: State) -> str:
    """The name as it is stored, without hidden numbers or forgotten people."""
    return hiding.hidden(name, identity, people, {f.delivery for f in state.files if f.named}) if name else ""


def parsed_files(
    listing: Listing,
    inputs: Inputs,
    found: Mapping[str, tuple[Days, str]],
    delivery: Delivery,
    identity: Identity,
    people: Forgotten,
    spark: SparkSession | None,
    whole: Mapping[str, str] | None = None,
) -> list[ParsedFile]:
    """The files of `inputs` for the plan. `found` has the days and the digest of each file with calls, under its name
    in the records, and `whole` has the digests before `people` were left out."""
    tables = defaultdict(list)
    partitions = {each.sample.path: each.partitions.names for each in inputs.sources if each.partitions}
    for source in inputs.sources:  # a workbook's sheets are FILE#SHEET
        path = source.sample.path
        tables[next(path[:end] for end in range(len(path), 0, -1) if path[:end] in listing.entries)].append(path)
    called = delivery.name or unnamed(delivery.step)
    blank = File(called, "", 0, delivery.step, named=bool(delivery.name), reading=delivery.reading)
    contents = read_each(spark, inputs.entries, partial(_content, identity))
    rows = {}
    for entry, content in zip(inputs.entries, contents, strict=True):
        listed = listing.files[entry.path]
        row = blank._replace(content=content, folder=listed.folder, source=listed.source, stamp=listed.stamp)
        if entry.path in partitions:
            row = row._replace(of_table=PARTITION)
        elif entry.path != without_condition(entry.path):
            row = row._replace(of_table=SELECTION)
        for path in partitions.get(entry.path) or tables[entry.path] or [entry.path]:
            name = people.scrubbed_path(identity.hidden(path))
            rows[name] = row._replace(path=place_of(path, identity)), listed.direct and row.of_table != PARTITION
    result = []
    for name in dict.fromkeys([*rows, *found]):
        # Spark may spell a remote path in its own way. Such a file has no stamp, and is read every time.
        row, direct = rows.get(name) or (blank._replace(path=digest(name)), True)
        days, calls = found.get(name, ({}, "0:0"))
        row = described(row._replace(file=name, digest=calls), days, delivery.now)
        result.append(ParsedFile(row, days, direct, (whole or {}).get(name, "")))
    return result


def described(row: File, days: Days, now: int) -> File:
    if not days:
        return row
    first, last = plausible_span(days, now)
    records = sum(count for count, _, _ in days.values())
    return row._replace(records=records, first=first, last=last, first_day=min(days), last_day=max(days))


def _content(identity: Identity, entry: Entry, file: IO[bytes]) -> str:
    if entry.path.startswith(TABLE):
        return ""
    head = file.read(_OUTERMOST_BYTES)
    file.seek(max(len(head), entry.size - _OUTERMOST_BYTES))
    return digest(identity.key + str(entry.size).encode() + head + file.read())
