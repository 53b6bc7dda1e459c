"""Parses the rows of an edge list or a node table, and gives each its fate."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.ingest.parsing import amounts, ids
from centrality_udfs.ingest.parsing.calls import Parser
from centrality_udfs.ingest.parsing.cells import Cells
from centrality_udfs.ingest.parsing.fates import Fates, only, used_fields
from centrality_udfs.ingest.rows import DUPLICATE, FILTERED, REJECTED, USED, repeated
from centrality_udfs.runtime.native.columns import Reasons, dictionary_decoded, equals, flags, is_one_of
from centrality_udfs.runtime.native.hashing import xxhash64
from centrality_udfs.settings import GraphSettings


def edges(parser: Parser, graph: GraphSettings, table: pa.Table) -> pa.Table:
    """Gives src, dst, weight, mark, file, fate, reason and record. A filtered edge keeps its ends, which remain nodes.

    Equal edges are duplicates only if they have the same `mark`. An undirected edge gets a row for each direction if
    the network would otherwise lack one.
    """
    reading, cells = parser.reading, parser.cells(table)
    at, size, fates = reading.at, len(cells.file), Fates(cells)
    src, dst = ids.person(cells.text(at["src"])), ids.person(cells.text(at["dst"]))
    weight = np.ones(size)
    fates.give(REJECTED, [*ids.flaws(src, "source"), *ids.flaws(dst, "target")])
    if "weight" in at:
        weight = amounts.numbers(cells.columns[at["weight"]], reading.decimal)
        fates.give(REJECTED, _flaws_of(weight, cells, at["weight"]))
    _skip(fates, cells, parser, at["src"], at["dst"])
    usable = fates.used
    src, dst = ids.stored([only(src, usable), only(dst, usable)], parser.identity)
    fates.give(FILTERED, [(weight == 0, "weight 0"), (flags(pc.equal(src, dst)) & (not graph.self_loops), "loop")])
    undirected = ~equals(cells.text(at["undirected"]), "") if "undirected" in at else np.full(size, reading.undirected)
    mark = xxhash64(pa.chunked_array([cells.text(at["time"])])) if "time" in at else undirected.astype(np.int64)
    mark = only(mark, np.full(size, not reading.adds))
    judged = ids.hidden(fates.columns(partial(used_fields, cells, reading, None)), parser.identity)
    rows = pa.table({"src": src, "dst": dst, "weight": only(weight, usable), "mark": mark, **judged})
    if not (graph.directed or graph.symmetrize in ("min", "mean")):
        return rows
    back = rows.filter(undirected & fates.used & ~flags(pc.equal(src, dst)))
    return pa.concat_tables([rows, back.set_column(0, "src", back["dst"]).set_column(1, "dst", back["src"])])


def _flaws_of(weight: np.ndarray, cells: Cells, position: int) -> Reasons:
    if np.all((weight >= 0) & (weight < np.inf)):
        return []
    text = pc.ascii_lower(cells.text(position))
    infinite = np.isinf(weight) | is_one_of(pc.ascii_ltrim(text, "+-"), "inf", "infinity")
    return [
        (equals(text, ""), "the weight is missing"),
        (equals(text, "nan"), "the weight is NaN"),
        (infinite, "the weight is infinite"),
        (np.isnan(weight), "the weight cannot be read"),
        (weight < 0, "the weight is negative"),
    ]


def _skip(fates: Fates, cells: Cells, parser: Parser, *positions: int) -> None:
    """Skips headers and comments, which may parse as sound edges."""
    fates.skip_other_lines(~fates.used, parser.reading, parser.titles)
    first = cells.text(min(positions))
    is_heading = is_one_of(first, *(cell for title in parser.titles for cell in title))
    suspect = is_heading | flags(pc.starts_with(first, "#")) | flags(pc.starts_with(first, "%"))
    fates.skip_other_lines(suspect & fates.used, parser.reading, parser.titles, failed=False)


def edge_key(rows: pa.Table) -> np.ndarray:
    """A shuffle key for each edge. Rows without one are spread evenly."""
    return np.where(flags(rows["src"].is_valid()), xxhash64(rows["src"], rows["dst"]), np.arange(len(rows)))


def without_repeats(rows: pa.Table) -> pa.Table:
    """Marks equal edges as duplicates, except that of the first file. `rows` are grouped by `edge_key`."""
    marks = rows["key"].to_numpy() ^ rows["weight"].fill_null(0).to_numpy().view(np.int64)
    may_repeat = is_one_of(rows["fate"], USED, FILTERED) & flags(rows["mark"].is_valid())
    likely = np.flatnonzero(repeated(marks, may_repeat))
    same = ["src", "dst", "weight", "mark"]
    own = pd.DataFrame({n: dictionary_decoded(rows[n].take(likely)).to_numpy() for n in (*same, "file")}, likely)
    own = own.sort_values("file", kind="stable")
    again = np.zeros(len(rows), bool)
    again[own.index[own.duplicated(same)]] = True
    columns = {name: rows[name] for name in rows.column_names if name not in ("key", "mark")}
    if again.any():
        columns["fate"] = pc.if_else(again, DUPLICATE, dictionary_decoded(rows["fate"]))
        columns["reason"] = pc.if_else(again, "exact duplicate", dictionary_decoded(rows["reason"]))
    return pa.table(columns)


def nodes(parser: Parser, table: pa.Table) -> pa.Table:
    """A column `cN` for each position, and `flaw`: why the row cannot be read, if so."""
    cells, positions = parser.cells(table), parser.reading.positions
    fates = Fates(cells)
    garbled = np.logical_or.reduce([flags(pc.match_substring(cells.text(at), "\ufffd")) for at in positions])
    empty = equals(cells.text(positions[0]), "")
    fates.give(REJECTED, [(garbled, "it is not UTF-8; set records.encoding"), (empty, "its first field is empty")])
    _skip(fates, cells, parser, positions[0])
    judged = pa.table(fates.columns(cells.lines))
    columns = {f"c{at}": cells.text(at) for at in positions} | {"flaw": dictionary_decoded(judged["reason"])}
    return pa.table(columns).filter(is_one_of(judged["fate"], USED, REJECTED))
