"""`access`: all that a folder stores about one person, which is what `forget` would erase."""

import json
import math
from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

from centrality_udfs.errors import InputError
from centrality_udfs.folder.copies import derived
from centrality_udfs.folder.erasure import erasing
from centrality_udfs.folder.erasure.erasing import Hits
from centrality_udfs.folder.erasure.search import FolderErasure
from centrality_udfs.folder.manifest import FORMAT_VERSION
from centrality_udfs.folder.run import Run
from centrality_udfs.pipeline import forget
from centrality_udfs.runtime.progress import log


def access(newest: Run, ids: Sequence[str], file: str | None, given: Mapping[str, Any], exact: bool) -> dict[str, Any]:
    """The answer for the person who has these `ids`. With a `file`, it is also written there."""
    request = forget.ErasureRequest(ids, given, exact=exact)
    if file is None:
        return _answer(forget.in_folder(newest, request))
    if not file.lower().endswith(".json"):
        raise InputError("the answer is written as JSON; end the file's name in .json")
    with derived.new_output(newest, "answer to a request for access", file) as output:
        answer = _answer(forget.in_folder(newest, request))
        output.write(json.dumps(answer, indent=1, ensure_ascii=False).encode())
    return answer


def _answer(erasure: FolderErasure) -> dict[str, Any]:
    erasure.refuse_if_in_doubt()
    if erasure.unsearchable:
        raise InputError(
            f"{len(erasure.unsearchable):,} earlier runs were made with another key, so the answer would not be whole; "
            "make that key readable where it was, and name the person as the records do"
        )
    for line in forget.out_of_reach(erasure):
        log.info(f"not searched: {line.partition(';')[0]}")
    tables = []
    for place, found in erasure.found.items():
        theirs = partial(erasing.theirs, erasure.people, place.table)
        pieces = erasure.tables[place].collect(theirs) if found.rows else []
        rows = [_plain(row) for piece in pieces for row in piece.to_pylist()]
        tables.append({**place._asdict(), "rows": rows, "mentions": dict(found.mentions)})
    stored_as = sorted(Hits.together(erasure.found.values()).ids)
    return {"format_version": FORMAT_VERSION, "person": erasure.ids, "stored_as": stored_as, "tables": tables}


def _plain(value: Any) -> Any:
    """The value in the types that JSON has."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value if isinstance(value, str | int | float | None) else str(value)
