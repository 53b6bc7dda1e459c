"""Layouts: small TOML files that say which column of an export plays which role. See docs/input.md."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any, Literal

import msgspec

from centrality_udfs.errors import InputError, nearest
from centrality_udfs.ingest.reading import MEANINGS, ROLES, Roles
from centrality_udfs.ingest.vocabulary import plain, shipped_files
from centrality_udfs.settings.values import read_toml

MAPPING = "your column mapping"


class RowsWhere(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    column: str
    matches: str
    reason: str = "left out by the layout"


class Layout(msgspec.Struct, frozen=True):
    name: str
    fields: dict[str, str]
    description: str = ""
    formats: list[str] = []
    columns: list[str] = []
    optional_columns: int | list[str] = 0
    optional_fields: dict[str, str] = {}
    looks: dict[str, str] = {}
    values: dict[str, list[Any]] = {}
    filters: list[RowsWhere] = []
    detours: list[RowsWhere] = []
    owner: Literal["", "file name"] = ""
    one_row_per_attempt: bool = False
    kind: Literal["call", "text"] = "call"
    duration_unit: Literal["", "milliseconds", "seconds", "minutes", "hours"] = ""

    @property
    def width(self) -> int:
        more = self.optional_columns
        return len(self.columns) + (more if isinstance(more, int) else len(more))

    def fits(self, width: int) -> bool:
        """Whether a file without a header may have so many columns."""
        return len(self.columns) <= width <= self.width + 1

    def columns_at(self, width: int) -> list[str]:
        """The optional columns have their names only if all of them are there."""
        more = self.optional_columns
        return self.columns + more if width >= self.width and isinstance(more, list) else self.columns

    def roles_in(self, names: list[str]) -> Roles | None:
        """The position of each role's column, given by name or by its number from 1. The result is None if a column is
        not there. An empty name says that the file lacks the role, and gives -1."""
        roles = {}
        for role, name in self.fields.items():
            position = position_of(name, names) if name else -1
            if position is None and name.isdigit() and 1 <= int(name) <= len(names):
                position = int(name) - 1
            if position is None:
                return None
            roles[role] = position
        optional = {role: position_of(name, names) for role, name in self.optional_fields.items()}
        return roles | {role: at for role, at in optional.items() if at is not None}


def position_of(name: str, names: list[str]) -> int | None:
    for spelling in (str, str.lower, plain):
        wanted, spelt = spelling(name), list(map(spelling, names))
        if wanted and wanted in spelt:
            return spelt.index(wanted)
    return None


@cache
def shipped_layouts() -> dict[str, Layout]:
    return {name: _checked(name, content) for name, content in shipped_files("layouts").items()}


def chosen_layout(setting: str | Mapping[str, str]) -> Layout | None:
    """The layout that `records.layout` names, or None for `auto`."""
    if not isinstance(setting, str):
        values = {k: v.split(",") if isinstance(v, str) else v for k, v in setting.items() if k in MEANINGS}
        return _checked(MAPPING, {"fields": {k: v for k, v in setting.items() if k not in MEANINGS}, "values": values})
    if setting == "auto":
        return None
    if setting.endswith(".toml"):
        return _checked(setting, read_toml(setting))
    if setting not in shipped_layouts():
        raise InputError(f"there is no layout {setting}; {nearest(setting, [*shipped_layouts(), 'a .toml file'])}")
    return shipped_layouts()[setting]


def _checked(name: str, content: dict[str, Any]) -> Layout:
    def known(what: str, words: Any, choices: Any) -> None:
        for word in words:
            if word not in choices:
                raise InputError(f"{name}: there is no {what} {word}; {nearest(str(word), choices)}")

    known("key", content, Layout.__struct_fields__[1:])
    if not isinstance(named := content.get("fields"), dict) or not (named or name == MAPPING):
        raise InputError(f'{name}: add [fields], with lines such as caller = "A"')
    try:
        layout = msgspec.convert(content | {"name": name, "fields": {k: str(v) for k, v in named.items()}}, Layout)
    except msgspec.ValidationError as error:
        raise InputError(f"{name}: {error}; see docs/input.md") from None
    known("role", [*layout.fields, *layout.optional_fields], ROLES)
    known("list of values", layout.values, MEANINGS)
    if layout.columns:
        known(
            "column",
            [*layout.fields.values(), *layout.looks, *(each.column for each in layout.filters)],
            layout.columns,
        )
    for pattern in (*layout.looks.values(), *(rule.matches for rule in (*layout.filters, *layout.detours))):
        try:
            re.compile(pattern)
        except re.error:
            raise InputError(f"{name}: {pattern!r} is not a regular expression") from None
    return layout
