"""The columns that stand in the names of a file's folders, as in date=2025-03-17/type=sms/part-0.parquet."""

from itertools import takewhile
from urllib.parse import unquote

_EMPTY = "__HIVE_DEFAULT_PARTITION__"
_PARTS_OF_A_DATE = ("year", "month", "day")


def folder_values(path: str) -> dict[str, str]:
    """By name. A year, a month and a day become one `date`."""
    folders = list(takewhile(lambda folder: "=" in folder[1:], reversed(path.split("/")[:-1])))
    pairs = (map(unquote, folder.split("=", 1)) for folder in reversed(folders))
    values = {name: "" if value == _EMPTY else value for name, value in pairs}
    parts = [name for part in _PARTS_OF_A_DATE for name in values if name.lower() == part and values[name].isdigit()]
    if len(parts) == len(_PARTS_OF_A_DATE):
        values["date"] = "-".join(values.pop(name).zfill(2) for name in parts)
    return values


def folder_value(name: str, path: str) -> str:
    return folder_values(path).get(name, "")
