"""Works out how an update's files are read. An inherited setting gives way where the new files contradict it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from centrality_udfs.errors import HeldBack, InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.history.fingerprints import place_of
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import ChosenSettings, with_id_rules
from centrality_udfs.ingest.days import DAY
from centrality_udfs.ingest.detect import inspect_files
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.parsing.calls import Parser, calls
from centrality_udfs.ingest.parsing.cells import as_lines
from centrality_udfs.ingest.reading import Inputs, Source
from centrality_udfs.ingest.rows import REJECTED, USED
from centrality_udfs.ingest.sniffing.notation import OPEN
from centrality_udfs.ingest.sniffing.respelling import WHOLE_FLOATS
from centrality_udfs.runtime.files.systems import Entry
from centrality_udfs.runtime.native.columns import is_one_of, micros
from centrality_udfs.runtime.progress import log
from centrality_udfs.settings import RecordSettings
from centrality_udfs.settings.loading import with_values

_FORM = ("records.layout", "records.separator", "records.encoding", "records.multiline")
_NOTATION = ("records.duration_unit", "records.time_unit", "records.date_order", "records.decimal")
# Units differ by a factor of 60 or more, and the usual call of one day from that of another by far less.
_ANOTHER_UNIT = math.log(30)
_FEWEST_CALLS = 5
_CLEARLY = 1.0  # a factor of e
_Inspect = Callable[[RecordSettings], Inputs]


class _Misfit(NamedTuple):
    """How far the first rows of a file are from the folder's records."""

    rejected: int
    duration: float  # the logarithm of the ratio of their median durations
    time: float  # the logarithm of the days between them
    durations: int  # how many of the rows have one

    def is_clearly_worse(self, other: "_Misfit") -> bool:
        if self.rejected != other.rejected:
            return self.rejected > other.rejected
        return self.duration + self.time > other.duration + other.time + _CLEARLY


def inspect_new_files(
    entries: list[Entry], spark: SparkSession | None, chosen: ChosenSettings, previous: Run | None, accept: bool
) -> tuple[ChosenSettings, Inputs]:
    """The settings that the files are read with, and what was detected about them."""
    inspect = partial(inspect_files, entries, spark)
    try:
        inputs = inspect(chosen.settings.records, is_update=bool(previous))
    except InputError:
        other = previous and (_in_another_form(chosen, inspect) or _in_milliseconds(chosen, previous, inspect))
        if not other:
            raise
        chosen, inputs = other
    if previous:
        chosen, inputs = _with_best_notation(chosen, inputs, previous, inspect)
        if "records.duration_unit" in chosen.inherited and not accept and _has_another_unit(chosen, inputs, previous):
            raise HeldBack.because(
                "the calls of some new files would be far shorter or longer than the folder's. Name their unit with "
                "--set records.duration_unit, and send files with different units one by one"
            )
        identity = Identity.of(chosen.settings.records)
        inputs = _with_tables_as_stored(_with_ids_as_stored(inputs, previous, identity), previous, identity)
    settings = with_id_rules(chosen.settings, inputs, previous, afresh=False, accept=accept)
    return chosen._replace(settings=settings), inputs


def _in_another_form(chosen: ChosenSettings, inspect: _Inspect) -> tuple[ChosenSettings, Inputs] | None:
    if form := [key for key in chosen.inherited if key in _FORM]:
        detected = chosen.with_detected(form)
        with suppress(InputError):
            return detected, inspect(detected.settings.records)
    return None


def _in_milliseconds(chosen: ChosenSettings, previous: Run, inspect: _Inspect) -> tuple[ChosenSettings, Inputs] | None:
    """Durations that are too long for seconds are milliseconds, if they are then like the folder's."""
    if chosen.settings.records.duration_unit != "auto" or not _usual_duration(previous):
        return None
    other = chosen._replace(settings=with_values(chosen.settings, {"records.duration_unit": "milliseconds"}))
    with suppress(InputError):
        inputs = inspect(other.settings.records)
        if not _has_another_unit(other, inputs, previous):
            told = "the durations are a thousand times the folder's usual ones, and are read as milliseconds"
            sources = [source._replace(warnings=(*source.warnings, told)) for source in inputs.sources]
            return other, inputs._replace(sources=sources)
    return None


def _has_another_unit(chosen: ChosenSettings, inputs: Inputs, previous: Run) -> bool:
    usual = _usual_duration(previous)
    found = (_misfit(source, chosen.settings.records, usual, previous.state.as_of) for source in inputs.sources)
    return any(each.duration > _ANOTHER_UNIT and each.durations >= _FEWEST_CALLS for each in found)


def _with_best_notation(
    chosen: ChosenSettings, inputs: Inputs, previous: Run, inspect: _Inspect
) -> tuple[ChosenSettings, Inputs]:
    """Compares each inherited setting with detection, and takes the reading that fits the folder's records better."""
    inherited = [key for key in _NOTATION if key in chosen.inherited]
    if not (inherited and inputs.sources):
        return chosen, inputs
    usual = _usual_duration(previous)

    def misfits(reading: Inputs, way: ChosenSettings) -> list[_Misfit]:
        return [_misfit(source, way.settings.records, usual, previous.state.as_of) for source in reading.sources]

    for key in inherited:
        other = chosen.with_detected([key])
        with suppress(InputError):  # detection has a question, so the files say nothing against the setting
            detected = inspect(other.settings.records)
            if key == "records.date_order" and any(each.reading.date_order == OPEN for each in detected.sources):
                continue
            pairs = zip(misfits(inputs, chosen), misfits(detected, other), strict=True)
            if any(own.is_clearly_worse(theirs) for own, theirs in pairs):
                log.info(f"the folder's {key} does not fit the new files, and is detected instead")
                chosen, inputs = other, detected
    return chosen, inputs


def _misfit(source: Source, settings: RecordSettings, usual: float | None, as_of: int) -> _Misfit:
    if source.reading.date_order == OPEN:  # either order will do, as both readings get the same
        source = source._replace(reading=replace(source.reading, date_order="dmy"))
    rows = calls(Parser.of([source], settings), as_lines(source.sample.path, source.examples or [[]]))
    used = rows.filter(is_one_of(rows["fate"], USED))
    durations = _durations(rows)
    duration = abs(math.log(np.median(durations) / usual)) if usual and len(durations) else 0.0
    time = math.log1p(abs(np.median(micros(used["start"])) - as_of) / DAY) if len(used) else 0.0
    return _Misfit(int(is_one_of(rows["fate"], REJECTED).sum()), duration, time, len(durations))


def _usual_duration(run: Run) -> float | None:
    """The median duration of some of the newest records that are kept."""
    for segment in run.state.segments[::-1]:
        for durations in map(_durations, run.store.pieces(segment.run, "records", ["duration"])):
            if len(durations):
                return float(np.median(durations))
    return None


def _durations(records: pa.Table) -> np.ndarray:
    durations = records["duration"].fill_null(0).to_numpy()
    return durations[durations > 0]


def _with_tables_as_stored(inputs: Inputs, previous: Run, identity: Identity) -> Inputs:
    """A table that the folder holds as one file stays one, so that it is compared with its earlier reading."""
    if not any(source.partitions for source in inputs.sources):
        return inputs
    whole = {file.path for file in previous.state.counting if file.records}
    sources = [
        source._replace(partitions=None) if place_of(source.sample.path, identity) in whole else source
        for source in inputs.sources
    ]
    return inputs._replace(sources=sources)


def _with_ids_as_stored(inputs: Inputs, previous: Run, identity: Identity) -> Inputs:
    """A folder that holds ids such as 4366412345.0 with their ending goes on writing them so."""
    written = {
        row[at]
        for source in inputs.sources
        for at, spelling in source.reading.spellings
        for row in source.examples
        if spelling == WHOLE_FLOATS and row[at].endswith((".0", ",0"))
    }
    if not written or not queries.has_any(previous, identity.of_each(written)):
        return inputs
    return inputs._replace(sources=list(map(_as_written, inputs.sources)))


def _as_written(source: Source) -> Source:
    spellings = tuple(pair for pair in source.reading.spellings if pair[1] != WHOLE_FLOATS)
    why = (
        "this folder has ids that end in .0, and keeps that ending, lest they split; a fresh `centrality run` drops it"
    )
    return source._replace(reading=replace(source.reading, spellings=spellings), warnings=(*source.warnings, why))
