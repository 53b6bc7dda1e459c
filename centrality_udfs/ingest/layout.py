"""Layouts: small TOML files that say which column of an export plays which role. See docs/input.md."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from centrality_udfs.errors import InputError, nearest
from centrality_udfs.ingest.reading import MEANINGS, ROLES, Roles
from centrality_udfs.ingest.vocabulary import plain, shipped_files
from centrality_udfs.settings.values import read_toml


@dataclass(frozen=True)
class Layout:
    name: str
    fields: Mapping[str, str]
    description: str = ""
    formats: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    optional_columns: int = 0
    more_columns: list[str] = field(default_factory=list)
    optional_fields: Mapping[str, str] = field(default_factory=dict)
    looks: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, list[str]] = field(default_factory=dict)
    filters: list[Mapping[str, str]] = field(default_factory=list)
    owner: str = ""
    one_row_per_attempt: bool = False
    detours: list[Mapping[str, str]] = field(default_factory=list)
    kind: str = "call"
    duration_unit: str = ""

    def fits(self, width: int) -> bool:
        """Whether a file without a header may have so many columns."""
        return len(self.columns) <= width <= len(self.columns) + self.optional_columns + 1

    def columns_at(self, width: int) -> list[str]:
        """The optional columns have their names only if all of them are there."""
        has_all = width >= len(self.columns) + self.optional_columns
        return self.columns + self.more_columns if has_all else self.columns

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


_KINDS = {"fields": dict, "looks": dict, "values": dict, "optional_columns": int, "one_row_per_attempt": bool}
_KINDS |= {"formats": list, "columns": list, "filters": list, "description": str, "owner": str}
_KINDS |= {"optional_fields": dict, "detours": list, "kind": str, "duration_unit": str, "more_columns": list}
MAPPING = "your column mapping"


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

    known("key", content, _KINDS)
    more = content.get("optional_columns")
    if isinstance(more, list):
        content = content | {"optional_columns": len(more), "more_columns": more}
    for key, value in content.items():
        if not isinstance(value, _KINDS[key]):
            raise InputError(f"{name}: {key} must be of type {_KINDS[key].__name__}; see docs/input.md")
    if not content.get("fields") and name != MAPPING:
        raise InputError(f'{name}: add [fields], with lines such as caller = "A"')
    layout = Layout(name, **content | {"fields": {role: str(c) for role, c in content["fields"].items()}})
    known("role", [*layout.fields, *layout.optional_fields], ROLES)
    known("duration_unit", filter(None, [layout.duration_unit]), ["milliseconds", "seconds", "minutes", "hours"])
    known("kind", [layout.kind], ["call", "text"])
    known("list of values", layout.values, MEANINGS)
    known("owner", filter(None, [layout.owner]), ["file name"])
    if any(not isinstance(words, list) for words in layout.values.values()):
        raise InputError(f'{name}: each of [values] must be a list, such as outgoing = ["O"]')
    if any(not isinstance(rule, dict) or set(rule) != {"column", "matches", "reason"} for rule in layout.filters):
        raise InputError(f"{name}: each of [[filters]] needs column, matches and reason")
    if any(not isinstance(rule, dict) or set(rule) != {"column", "matches"} for rule in layout.detours):
        raise InputError(f"{name}: each of [[detours]] needs column and matches")
    if layout.columns:
        used = [*layout.fields.values(), *layout.looks, *(rule["column"] for rule in layout.filters)]
        known("column", used, layout.columns)
    for pattern in (*layout.looks.values(), *(rule["matches"] for rule in (*layout.filters, *layout.detours))):
        try:
            re.compile(pattern)
        except (re.error, TypeError):
            raise InputError(f"{name}: {pattern!r} is not a regular expression") from None
    return layout
