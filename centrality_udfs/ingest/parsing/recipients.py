"""A row with several recipients becomes a row for each."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.ingest.ids.identity import MAIL, Identity
from centrality_udfs.ingest.parsing.cells import Cells
from centrality_udfs.ingest.reading import COPIES, Reading
from centrality_udfs.runtime.native.columns import distinct, flags, in_any, matches

UNDISCLOSED = "undisclosed-recipients"  # stands for a list that names nobody
_MAY_BE_SEVERAL = r"[,;:|~<\[\n]|@.*\s|\s.*@"
_WRAPPING = " \t\r\n'\"[]{}"
_LONGEST_ADDRESS = 320


def people_in(cell: str, commas: bool) -> list[str]:
    """The people in a cell, each by their address if they have one. `commas` separate names too, as in Al, Jo."""
    if re.match(r"(?i)(.*<)?(sips?|tel):", cell):
        return [cell]
    found: list[str] = []
    for part in re.split(r"[;|~\n]", _without_names(re.sub(r"^\w*set\((.*)\)$", r"\1", cell))):
        words = (word for word in re.split(r"[\s,<>\[\]()\"]+", part) if "@" in word and len(word) <= _LONGEST_ADDRESS)
        addresses = [address for word in words for address in re.findall(MAIL, word)]
        pieces = [piece.strip(_WRAPPING) for piece in part.split(",")]
        are_several = commas or cell.startswith("[") or not re.search(r"[^\W\d_]", part)
        found += addresses or (pieces if are_several else [part.strip(_WRAPPING)])
    return [each for each in found if each]


def _without_names(cell: str) -> str:
    """Removes what RFC 5322 allows beside addresses: folded lines, quoted names, comments and empty groups.

    `email.utils.getaddresses` gives up on the semicolons and brackets with which exports separate people.
    """
    cell = re.sub(r"\r?\n[ \t]+", " ", cell)
    cell = re.sub(r'"(?:[^"\\]|\\.){0,500}"\s*(?=<)', "", cell)
    cell = re.sub(r"(@[\w.-]{1,255}>?) ?\([^()]{0,500}\)|\([^()]{0,500}\) ?(?=<)", r"\1", cell)
    return re.sub(r"(?i)(?:^|(?<=[,;]))(?:[^,;:@]{1,100}:\s*;|\s*<?undisclosed.recipients?:?>?(?=[,;]|$))", "", cell)


def one_each(cells: Cells, reading: Reading, identity: Identity) -> tuple[Cells, np.ndarray]:
    """A row for each distinct recipient, and the number of its message's recipients other than the sender."""
    at, commas, size = reading.at, reading.lists == "commas", len(cells.file)
    to, own = at.get("other", at.get("callee", 0)), at.get("caller", at.get("owner"))
    lists = [_split(cells.text(place), commas) for place in (to, *(at[role] for role in COPIES if role in at))]
    rows = pd.concat(
        pd.DataFrame({"row": pc.list_parent_indices(each), "person": each.flatten().to_numpy(False)}) for each in lists
    )
    is_sound = ~in_any(cells.flaws, size)
    rows["normalised"] = identity.normalised(pa.array(rows["person"].to_numpy(object), pa.string())).to_numpy(False)
    rows = rows[is_sound[rows["row"]]].drop_duplicates(["row", "normalised"])
    without = np.setdiff1d(np.arange(size), rows["row"])
    is_group = matches(cells.text(to).take(without), r"(?i):\s*;|undisclosed")
    nobody = pd.DataFrame({"row": without, "person": np.where(is_group & is_sound[without], UNDISCLOSED, "")})
    rows = pd.concat([rows, nobody]).sort_values("row", kind="stable")
    row, people = rows["row"].to_numpy(np.int64), pa.array(rows["person"].to_numpy(object), pa.string())
    # A list of thousands, or a body, is not copied for each recipient. Of those, only whether there is one matters.
    long = {to, *(at[role] for role in ("body", *COPIES) if role in at)}
    shortened = {place: pc.utf8_slice_codeunits(cells.text(place), 0, 1) for place in long}
    columns = {place: column.take(row) for place, column in (cells.columns | shortened).items()} | {to: people}
    counted = np.ones(len(row))
    if own is not None:
        columns[own] = _sender(cells.text(own)).take(row)
        counted = ~flags(pc.equal(identity.normalised(columns[own]), identity.normalised(people)))
    flaws = [(flawed[row], why) for flawed, why in cells.flaws]

    def lines(some: np.ndarray) -> list[str]:
        different, place = np.unique(row[some], return_inverse=True)
        texts = cells.lines(different)
        return [texts[each] for each in place]

    each = replace(cells, file=cells.file.take(row), columns=columns, flaws=flaws, lines=lines)
    return each, np.bincount(row, counted, size).astype(np.int32)[row]


def _split(text: pa.Array, commas: bool) -> pa.Array:
    values, place = distinct(text)
    marked = zip(values.to_pylist(), matches(values, _MAY_BE_SEVERAL), strict=True)
    lists = [people_in(value, commas) if may_be_several or not value else [value] for value, may_be_several in marked]
    return pa.array(lists, pa.list_(pa.string())).take(place)


def _sender(text: pa.Array) -> pa.Array:
    values, place = distinct(text)
    found = zip(values.to_pylist(), _split(values, False).to_pylist(), strict=True)
    return pa.array([people[0] if len(people) == 1 else value for value, people in found], pa.string()).take(place)
