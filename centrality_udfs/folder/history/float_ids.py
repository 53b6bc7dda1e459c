"""Releases up to format version 2 stored an id such as 4366412345.0 with its ending. Such a folder keeps doing so."""

from dataclasses import replace

from centrality_udfs.folder import queries
from centrality_udfs.folder.run import Run
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.reading import Inputs, Source
from centrality_udfs.ingest.sniffing.respelling import WHOLE_FLOATS

_WARNING = (
    "this folder has ids that end in .0, and keeps that ending, lest they split; a fresh `centrality run` drops it"
)


def with_ids_as_stored(inputs: Inputs, previous: Run, identity: Identity) -> Inputs:
    written = {
        row[at]
        for source in inputs.sources
        for at, spelling in source.reading.spellings
        for row in source.examples
        if spelling == WHOLE_FLOATS and row[at].endswith((".0", ",0"))
    }
    if not written or queries.scores_of(previous, identity.of_each(written)).empty:
        return inputs
    return inputs._replace(sources=list(map(_as_written, inputs.sources)))


def _as_written(source: Source) -> Source:
    spellings = tuple(pair for pair in source.reading.spellings if pair[1] != WHOLE_FLOATS)
    return source._replace(reading=replace(source.reading, spellings=spellings), warnings=(*source.warnings, _WARNING))
