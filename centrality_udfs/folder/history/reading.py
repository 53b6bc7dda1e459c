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

from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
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

_FORM = ("records.layout", "records.separator", "records.encoding", "records.multiline")
_NOTATION = ("records.duration_unit", "records.time_unit", "records.date_order", "records.decimal")
# Units differ by a factor of 60 or more, and the usual call of one day from that of another by far less.
_ANOTHER_UNIT = math.log(30)
_FEWEST_CALLS = 5
_CLEARLY = 1.0  # a factor of e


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
    entries: list[Entry], spark: SparkSession | None, chosen: ChosenSettings, previous: Run | None
) -> tuple[ChosenSettings, Inputs]:
    """The settings that the files are read with, and what was detected about them."""
    inspect = partial(inspect_files, entries, spark)
    try:
        inputs = inspect(chosen.settings.records, may_be_empty=bool(previous))
    except InputError as misfit:
        form = [key for key in chosen.inherited if key in _FORM]
        if not form:
            raise
        chosen = chosen.with_detected(form)
        try:
            inputs = inspect(chosen.settings.records)
        except InputError:
            raise misfit from None
    if previous:
        chosen, inputs = _with_best_notation(chosen, inputs, previous, inspect)
        inputs = _with_ids_as_stored(inputs, previous, Identity.of(chosen.settings.records))
    return chosen._replace(settings=with_id_rules(chosen.settings, inputs, previous, afresh=False)), inputs


def _with_best_notation(
    chosen: ChosenSettings, inputs: Inputs, previous: Run, inspect: Callable[[RecordSettings], Inputs]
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
    if "records.duration_unit" in inherited:
        found = misfits(inputs, chosen)
        if any(each.duration > _ANOTHER_UNIT and each.durations >= _FEWEST_CALLS for each in found):
            raise InputError(
                "the calls of some new files would be far shorter or longer than the folder's; nothing was changed. "
                "Name their unit with --set records.duration_unit, and send files with different units one by one"
            )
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
