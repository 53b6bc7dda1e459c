"""A folder's way of reading numbers and times came with one delivery. It gives way where new files contradict it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from centrality_udfs.errors import InputError
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import ChosenSettings
from centrality_udfs.folder.state import State
from centrality_udfs.ingest.days import DAY
from centrality_udfs.ingest.parsing.calls import Parser, calls
from centrality_udfs.ingest.parsing.cells import as_lines
from centrality_udfs.ingest.reading import Inputs, Source
from centrality_udfs.ingest.rows import REJECTED, USED
from centrality_udfs.ingest.sniffing.notation import OPEN
from centrality_udfs.runtime.files.parts import pieces
from centrality_udfs.runtime.native.columns import is_one_of, micros
from centrality_udfs.runtime.progress import log
from centrality_udfs.settings import RecordSettings

_NOTATION = ("records.duration_unit", "records.time_unit", "records.date_order", "records.decimal")
# Units differ by a factor of 60 or more, and the usual call of one day from that of another by far less.
_ANOTHER_UNIT, _FEWEST_CALLS = math.log(30), 5
_CLEARLY = 1.0  # a factor of e


class _Misfit(NamedTuple):
    """How far the first rows of a file are from the folder's records: the logarithms of the ratio of their usual
    durations, and of the days between them."""

    rejected: int
    duration: float
    time: float
    durations: int

    def is_clearly_worse(self, other: "_Misfit") -> bool:
        if self.rejected != other.rejected:
            return self.rejected > other.rejected
        return self.duration + self.time > other.duration + other.time + _CLEARLY


def with_evidence_heeded(
    chosen: ChosenSettings, inputs: Inputs, previous: Run, state: State, inspect: Callable[[RecordSettings], Inputs]
) -> tuple[ChosenSettings, Inputs]:
    """Each inherited setting is held against detection, and the reading that fits the folder better is taken."""
    inherited = [key for key in _NOTATION if key in chosen.inherited]
    if not (inherited and inputs.sources):
        return chosen, inputs
    usual = _usual_duration(previous, state)

    def misfits(reading: Inputs, settings: RecordSettings) -> list[_Misfit]:
        return [_misfit(source, settings, usual, state.as_of) for source in reading.sources]

    for key in inherited:
        other = chosen.with_detected([key])
        with suppress(InputError):  # detection has a question, so the files say nothing against the setting
            detected = inspect(other.settings.records)
            if key == "records.date_order" and any(each.reading.date_order == OPEN for each in detected.sources):
                continue
            pairs = zip(
                misfits(inputs, chosen.settings.records), misfits(detected, other.settings.records), strict=True
            )
            if any(own.is_clearly_worse(theirs) for own, theirs in pairs):
                log.info(f"the folder's {key} does not fit the new files, and is detected instead")
                chosen, inputs = other, detected
    if "records.duration_unit" in inherited:
        found = misfits(inputs, chosen.settings.records)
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
    used, durations = rows.filter(is_one_of(rows["fate"], USED)), _durations(rows)
    duration = abs(math.log(np.median(durations) / usual)) if usual and len(durations) else 0.0
    time = math.log1p(abs(np.median(micros(used["start"])) - as_of) / DAY) if len(used) else 0.0
    return _Misfit(int(is_one_of(rows["fate"], REJECTED).sum()), duration, time, len(durations))


def _usual_duration(run: Run, state: State) -> float | None:
    """The median of some of the newest records that are kept."""
    for segment in state.segments[::-1]:
        for name in run.store.checked(segment.run, "records"):
            for piece in pieces(run.store.files, f"{run.store.run_path(segment.run)}/records/{name}"):
                if len(durations := _durations(piece)):
                    return float(np.median(durations))
    return None


def _durations(records: pa.Table) -> np.ndarray:
    durations = records["duration"].fill_null(0).to_numpy()
    return durations[durations > 0]
