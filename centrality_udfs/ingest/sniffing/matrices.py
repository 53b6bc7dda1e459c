"""An adjacency matrix in a text file, as rows of an edge list."""

import re

from centrality_udfs.ingest.parsing.amounts import NUMBER
from centrality_udfs.ingest.reading import Rows


def label_column(rows: Rows) -> int | None:
    """If these are the first rows of an adjacency matrix under a header: the column that names them."""
    header, *body = rows
    if not body or len(body[0]) < 3 or len(body) >= len(body[0]) or len(body[0]) - len(header) not in (0, 1):
        return None
    names = [""] * (len(body[0]) - len(header)) + header
    for at in range(len(names)) if all(len(row) == len(names) for row in body) else ():
        labels = {row[at] for row in body}
        if len(labels) == len(body) > 1 and labels <= {
            _without_x(name, labels) for name in names[:at] + names[at + 1 :]
        }:
            cells = (cell for row in body[:20] for place, cell in enumerate(row) if place != at)
            return at if all(re.fullmatch(f"{NUMBER}|-?|NA", cell) for cell in cells) else None
    return None


def _without_x(name: str, labels: set[str]) -> str:
    """R puts an X before a column's name that is a number, and a dot for a space."""
    return name if name in labels else name[1:] if name[1:] in labels and name[0] == "X" else name.replace(".", " ")


def is_bare_matrix(rows: Rows) -> bool:
    """Square, without labels, and with an empty diagonal. Up to three columns would be an edge list."""
    square = len(rows) > 3 and all(len(row) == len(rows) for row in rows)
    return square and all(re.fullmatch(r"0([.,]0*)?(e\+00)?", row[at]) for at, row in enumerate(rows))


def matrix_rows(rows: Rows, at: int | None) -> Rows:
    """`at` is from `label_column`."""
    if at is None:
        return matrix_rows(
            [["", *(str(n + 1) for n in range(len(rows)))], *([str(n + 1), *row] for n, row in enumerate(rows))], 0
        )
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
