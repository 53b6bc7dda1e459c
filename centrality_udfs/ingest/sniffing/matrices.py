"""An adjacency matrix in a text file, as rows of an edge list."""

import re

from centrality_udfs.ingest.parsing.amounts import NUMBER
from centrality_udfs.ingest.reading import Rows


def label_column(rows: Rows) -> int | None:
    """The column with the rows' labels, if these are the first rows of an adjacency matrix under a header."""
    header, *body = rows
    if not body or len(body[0]) < 3 or len(body) >= len(body[0]) or len(body[0]) - len(header) not in (0, 1):
        return None
    names = [""] * (len(body[0]) - len(header)) + header
    if any(len(row) != len(names) for row in body):
        return None
    for at in range(len(names)):
        labels = {row[at] for row in body}
        headings = {_without_x(name, labels) for name in names[:at] + names[at + 1 :]}
        if len(labels) == len(body) > 1 and labels <= headings:
            cells = (cell for row in body[:20] for place, cell in enumerate(row) if place != at)
            return at if all(re.fullmatch(f"{NUMBER}|-?|NA", cell) for cell in cells) else None
    return None


def _without_x(name: str, labels: set[str]) -> str:
    """R puts an X before a column's name that is a number, and a dot for a space."""
    if name in labels:
        return name
    return name[1:] if name[1:] in labels and name[0] == "X" else name.replace(".", " ")


def is_bare_matrix(rows: Rows) -> bool:
    """Whether the rows are a square without labels, with an empty diagonal. Up to three columns are an edge list."""
    square = len(rows) > 3 and all(len(row) == len(rows) for row in rows)
    return square and all(re.fullmatch(r"0([.,]0*)?(e\+00)?", row[at]) for at, row in enumerate(rows))


def matrix_rows(rows: Rows, at: int | None) -> Rows:
    """`at` is from `label_column`."""
    if at is None:
        numbered = [[str(number), *row] for number, row in enumerate(rows, 1)]
        return matrix_rows([["", *(row[0] for row in numbered)], *numbered], 0)
    header, *body = rows
    labels = {row[at] for row in body if len(row) > at}
    names = [_without_x(name, labels) if name else name for name in [""] * (len(body[0]) - len(header)) + header]
    edges = [
        [row[at], name, cell]
        for row in body
        for place, (name, cell) in enumerate(zip(names, row, strict=True))
        if place != at and not re.fullmatch(r"0*([.,]0*)?([eE]\+00)?|-|NA", cell)
    ]
    tied = {name for edge in edges for name in edge[:2]}
    return edges + [[label, label, "0"] for label in sorted(labels - tied)]
