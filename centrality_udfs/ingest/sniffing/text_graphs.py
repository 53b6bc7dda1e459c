"""Pajek, UCINET's DL and adjacency matrices. NetworkX reads only a part of Pajek, and no library all of DL."""

import re
from collections.abc import Hashable, Iterator
from typing import Any

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.parsing.amounts import NUMBER
from centrality_udfs.ingest.reading import Rows
from centrality_udfs.ingest.sniffing import limits

Edge = tuple[Hashable, Hashable, Any, bool]  # its ends, its weight, and whether it is undirected
Graph = tuple[dict[Hashable, Any], list[Edge]]  # each node's label, and the edges
_DL_HEADING = r"(?im)\b((?:(?:row|col(?:umn)?|level|matrix)\s+)?labels|data)\s*:"


def numbered(first: int, second: int = 0) -> dict[Hashable, Any]:
    """Labels for nodes that have none. A second side is numbered on from the first, and labelled from 1 again."""
    sides = [("left:", first), ("right:", second)] if second else [("", first)]
    labels = [f"{side}{number}" for side, size in sides for number in range(1, size + 1)]
    return dict(enumerate(labels, 1))


def pajek(path: str, text: str) -> Graph:
    labels: dict[Hashable, Any] = {}
    edges: list[Edge] = []
    section, row, first_side = "", 0, 0
    relations = set(re.findall(r"(?m)^\s*\*\w+\s*:\s*(\d+)", text))
    _refuse_several(path, max(len(relations), 1 + len(re.findall(r"(?im)^\s*\*network", text))))
    for line in text.splitlines():
        words = _words(line, r"\S+")
        if not words or line.lstrip().startswith(("%", "/*", "#")):
            continue
        if words[0].startswith("*"):
            section, row = words[0].lower(), 0
            if section == "*vertices" and not labels:
                limits.check_declared(path, int(words[1]), text)
                labels = numbered(int(words[1]))
                first_side = int(words[2]) if words[2:] and words[2].isdigit() else 0
            elif section in ("*vertices", "*partition", "*vector", "*cluster"):
                break
        elif section == "*vertices":
            labels[int(words[0])] = words[1] if len(words) > 1 else words[0]
        elif section in ("*edges", "*arcs"):
            weight = words[2] if words[2:] and re.fullmatch(NUMBER, words[2]) else 1
            edges.append((int(words[0]), int(words[1]), weight, section == "*edges"))
        elif section in ("*edgeslist", "*arcslist"):
            edges += [(int(words[0]), abs(int(word)), 1, section == "*edgeslist") for word in words[1:]]
        elif section == "*matrix" and len(words) == len(labels) - first_side:
            row += 1
            edges += [(row, at, word, bool(first_side)) for at, word in enumerate(words, first_side + 1) if float(word)]
        else:
            raise ValueError(section)
    return labels, edges


def dl(path: str, text: str) -> Graph:
    header, *rest = re.split(_DL_HEADING, text)
    parts = {heading.lower()[:3]: part for heading, part in zip(rest[::2], rest[1::2], strict=True)}
    said = " ".join([header, *(part for name, part in parts.items() if name != "dat")]).lower()
    sizes = {key: int(value) for key, value in re.findall(r"\b(n[rcm]?)[\s=]+(\d+)", header.lower())}
    _refuse_several(path, sizes.get("nm", 1))
    form = next(iter(re.findall(r"\bformat[\s=]+(\w+)", said)), "fullmatrix")
    rows, columns = sizes.get("nr", sizes.get("n", 0)), sizes.get("nc", sizes.get("n", 0))
    limits.check_declared(path, rows + columns, text)
    listed = (parts.get(side, parts.get("lab", "")) for side in ("row", "col"))
    names = [_words(re.sub(r"(?i)\b(row |col(umn)? )?labels[\s=]+embedded:?", "", each)) for each in listed]
    is_two_sided = "nr" in sizes and (rows != columns or names[0] != names[1] or form.endswith("2"))
    reader = _Dl(rows, columns, is_two_sided, names, "embedded" in said)
    lines = list(filter(None, map(_words, parts["dat"].splitlines())))
    if form.startswith(("el", "edgelist")):
        edges = [reader.edge(line[0], line[1], line[2] if line[2:] else 1) for line in lines]
    elif form.startswith(("nl", "nodelist")) and not form.endswith("b"):
        edges = [reader.edge(line[0], other, 1) for line in lines for other in line[1:]]
    else:
        has_diagonal = not re.search(r"diagonal[\s=]+absent", said)
        edges = list(reader.matrix(form, iter([word for line in lines for word in line]), has_diagonal))
    return reader.labels, edges


def _refuse_several(path: str, networks: int) -> None:
    if networks > 1:
        raise InputError(f"{path} holds {networks} networks; export the one that you mean to a file of its own")


class _Dl:
    """With `embedded` labels, nodes are numbered in the order in which they are first named."""

    def __init__(self, rows: int, columns: int, is_two_sided: bool, names: list[list[str]], embedded: bool) -> None:
        self.rows, self.columns, self.embedded = rows, columns, embedded
        self.shift = rows if is_two_sided else 0
        self.labels = numbered(rows, columns if is_two_sided else 0)
        self.places: tuple[dict, dict] = ({}, {})
        for side, listed in enumerate(names if is_two_sided else names[:1]):
            for name in listed:
                self._named(side, name, again=True)

    def edge(self, src: str, dst: str, weight: Any) -> Edge:
        ends = (self._named(0, src), self._named(1, dst)) if self.embedded else (int(src), int(dst) + self.shift)
        return *ends, weight, bool(self.shift)

    def matrix(self, form: str, words: Iterator[str], has_diagonal: bool) -> Iterator[Edge]:
        half = {"fu": 0, "fm": 0, "up": 1, "uh": 1, "lo": -1, "lh": -1}[form[:2]]
        numbers = range(self.shift + 1, self.shift + self.columns + 1)
        heads = [self._named(1, _next(words)) if self.embedded else number for number in numbers]
        for row in range(self.rows):
            src = self._named(0, _next(words)) if self.embedded else row + 1
            for column, dst in enumerate(heads):
                is_written = half * (column - row) >= 0 and (has_diagonal or column != row)
                weight = _next(words) if is_written else "0"
                if float(weight):
                    yield src, dst, weight, bool(half or self.shift)
        if next(words, None) is not None:
            raise ValueError("more cells than the matrix has")

    def _named(self, side: int, name: str, again: bool = False) -> int:
        places = self.places[side if self.shift else 0]
        key = (name.lower(), len(places)) if again and name.lower() in places else name.lower()
        if key not in places:
            places[key] = len(places) + 1 + side * self.shift
            if len(places) > (self.columns if side else self.rows):
                raise ValueError("more labels than nodes")
            self.labels[places[key]] = name
        return places[key]


def _next(words: Iterator[str]) -> str:
    word = next(words, None)
    if word is None:
        raise ValueError("fewer cells than the matrix has")
    return word


def _words(line: str, bare: str = r"[^\s,]+") -> list[str]:
    return [quoted or plain for quoted, plain in re.findall(rf'"([^"]*)"|({bare})', line)]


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
    """The matrix as an edge list. `at` is from `label_column`."""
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
