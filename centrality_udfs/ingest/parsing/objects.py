"""JSON objects as rows. A nested field is called by its path, such as from.number."""

import json
from typing import Any

import pyarrow as pa

from centrality_udfs.ingest.parsing.cells import PADDING
from centrality_udfs.ingest.reading import JOINED, Reading

DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)  # keeps every digit


def flat(value: Any, path: str = "") -> dict[str, str]:
    """The fields by their paths. The values of a list's entries under one name are joined by semicolons."""
    if isinstance(value, dict):
        inner = (flat(each, f"{path}.{key}" if path else key) for key, each in value.items())
        return {name: text for fields in inner for name, text in fields.items()}
    if isinstance(value, list):
        found: dict[str, list[str]] = {}
        for name, text in (pair for each in value for pair in flat(each, path).items() if pair[1]):
            found.setdefault(name, []).append(text)
        return {name: "; ".join(texts) for name, texts in found.items()}
    return {} if value is None else {path: as_cell(value)}


def as_cell(value: Any) -> str:
    if not isinstance(value, str):
        value = "" if value is None else json.dumps(value)
    text = value.strip(PADDING)
    return text if text.isprintable() else text.replace(JOINED, " ").encode(errors="replace").decode()


def rows_of_lines(reading: Reading, lines: pa.Table) -> pa.Table:
    """From JSON Lines to what `cells_of` takes."""
    wanted = [name if at in reading.positions else None for at, name in enumerate(reading.names)]
    del wanted[max(reading.positions) + 1 :]
    rows, flaws = [], []
    for line in lines["line"].to_pylist():
        try:
            found = DECODER.decode(line.decode(errors="replace").lstrip("\ufeff"))
            is_flat = all(isinstance(found.get(name), str) for name in wanted if name)
            fields = found if is_flat else flat(found)
        except (ValueError, RecursionError, AttributeError):
            fields = None
        rows.append(JOINED.join(as_cell(fields.get(name)) if name else "" for name in wanted) if fields else "")
        flaws.append("not one JSON object" if fields is None else None)
    columns = {"line": pa.array(rows, pa.string()), "shown": lines["line"], "flaw": pa.array(flaws, pa.string())}
    return pa.table({"file": lines["file"], **columns})
