"""What is kept of a rejected row: only the fields that have a role, as any other may hold the text of a message."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.ingest.ids.addresses import MAIL
from centrality_udfs.ingest.ids.numbers import SPELT
from centrality_udfs.ingest.parsing.cells import Cells, as_text, flags
from centrality_udfs.ingest.reading import COPIES, Reading

_PARTIES = ("caller", "callee", "owner", "other", "src", "dst")


def used_fields(cells: Cells, reading: Reading, has_time: np.ndarray | None, rows: np.ndarray) -> list[str]:
    """Of these rows, joined by commas. `has_time` says whose time can be read; an edge list has None.

    A broken row may be a piece of a message, and so may a row without a time in a file that has other columns. Of such
    a row, a field stays only if it is a phone number, an address or a time. Of the others only the shape stays.
    """
    roles = {at: role for role, at in reading.roles if role not in ("body", *COPIES)}
    is_sound = ~np.logical_or.reduce([np.zeros(len(rows), bool), *(flawed[rows] for flawed, _ in cells.flaws)])
    if has_time is not None and len(roles) < reading.width:
        is_sound &= has_time[rows]
    fields = []
    for at, role in sorted(roles.items()):
        text, stays = as_text(cells.columns[at].take(rows)), is_sound
        if role in _PARTIES:
            stays = stays | flags(pc.match_substring_regex(text, f"{SPELT}|^{MAIL}$"))
        elif role == "start" and has_time is not None:
            stays = stays | has_time[rows]
        fields.append(text if stays.all() else pc.if_else(stays, text, _shape(text)))
    return pc.binary_join_element_wise(*fields, ",").to_pylist()


def _shape(text: pa.Array) -> pa.Array:
    """An x for each run of words, and a # for each digit."""
    words = pc.replace_substring_regex(text, r"[^\d:/+@ -]+(?: +[^\d:/+@ -]+)*", "x")
    return pc.replace_substring_regex(words, r"\d", "#")
