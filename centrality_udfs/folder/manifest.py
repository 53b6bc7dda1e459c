"""manifest.json as a typed record, in today's format. docs/storage.md explains its keys."""

import json
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal, TypedDict

import msgspec
import numpy as np

from centrality_udfs.folder.state import State
from centrality_udfs.ingest.accounting import Counts
from centrality_udfs.runtime.files.parts import Contents

FORMAT_VERSION = 4


@dataclass(frozen=True)
class SetAside:
    """The run `name` can be restored `until` that time. It is stored under the id `run`, which is usually the same."""

    name: str
    run: str
    until: int


@dataclass(frozen=True)
class FolderInfo:
    """What a folder remembers even when a run starts afresh. It is `folder` in the manifest."""

    key: str = ""  # the fingerprint of this run's key
    catalogs: tuple[str, ...] = ()  # all that were ever written to
    highest_ids: dict[str, int] = field(default_factory=dict)  # the highest community and circle so far
    side_files: dict[str, str] = field(default_factory=dict)  # the stamp of the file behind each of the user's tables
    set_aside: tuple[SetAside, ...] = ()
    erased: int = 0  # the step of the last `forget`
    warehouses: tuple[str, ...] = ()  # the folders of catalogs, whose files may outlast them
    copies: dict[str, str] = field(default_factory=dict)  # the suffix of each run that `forget` has written anew

    def may_keep(self, entry: tuple[int, str]) -> bool:
        """A run from before the last `forget` is kept only if that has written it anew."""
        step, run_id = entry
        return step >= self.erased or run_id in self.copies

    def having_seen(self, ids: dict[str, int]) -> "FolderInfo":
        higher = {group: max(number, self.highest_ids.get(group, number)) for group, number in ids.items()}
        return replace(self, highest_ids=self.highest_ids | higher)


UNRECORDED = "unrecorded"  # as `forgotten`: the run may or may not have a forgotten.json


class Command(TypedDict, total=False):
    """The keys that say what the user asked for."""

    command: str
    input: Literal["calls", "edges"]
    inputs: list[dict[str, Any]]
    delivery: str | None
    changed_settings: list[str]
    restored: str
    erased: dict[str, int]


class Older(msgspec.Struct):
    """What is different about a run of an earlier release. `upgrade` works this out.

    `unchosen` are the settings that it has only as the defaults of that release. If it recorded no `contents`, each
    table must have at least its `fewest_rows`.
    """

    has_times: bool
    unchosen: list[str]
    fewest_rows: dict[str, int]


class Manifest(msgspec.Struct, kw_only=True, omit_defaults=True):
    """A key that has its default is not written."""

    format_version: int
    run: str
    step: int  # 0 where it is not known
    previous: str | None
    finished: str
    command: str
    input: Literal["calls", "edges"]
    inputs: list[dict[str, Any]]
    delivery: str | msgspec.UnsetType | None = msgspec.UNSET
    changed_settings: list[str] | None = None
    restored: str | None = None
    erased: dict[str, int] | None = None
    versions: dict[str, str] | None = None  # None in a copy that only served `restore`, and was never published
    settings: dict[str, Any]
    tables: list[str]
    timings: dict[str, float]
    resumed: list[str]
    warnings: list[str]
    counts: Counts
    as_of: str | None = None
    plan: dict[str, Any] | None = None
    replaced_files: int = 0
    memory: str | None = None
    engine: dict[str, str] | None = None
    communities: str | None = None
    network: dict[str, Any]
    lists: dict[str, dict[str, int]] | None = None
    communities_split: int = 0
    pivots: int | None = None
    leaders: int | None = None
    top_error: float | None = None
    circle_resolution: float | None = None
    state: State | None
    folder: FolderInfo | None = None
    forgotten: str | None = None
    contents: dict[str, Contents] = {}
    redacted: bool = False
    older: Older | None = None

    @property
    def people(self) -> int:
        return self.network["nodes"]

    @property
    def edges(self) -> int:
        return self.network["edges"]

    @property
    def as_of_micros(self) -> int | None:
        """`as_of` in microseconds since 1970. An edge list has none."""
        return self.state.as_of if self.state else None

    @property
    def finished_at(self) -> datetime:
        return datetime.fromisoformat(self.finished.replace("Z", "+00:00"))

    @property
    def has_times(self) -> bool:
        """Whether its ties say when the two were in contact, and its scores when each person was last seen."""
        return self.input == "calls" and (self.older is None or self.older.has_times)

    @property
    def arcs_follow_calls(self) -> bool:
        """Whether a directed run has an arc only from a caller to the one called, and not both ways."""
        return self.older is None

    @property
    def unchosen_settings(self) -> list[str]:
        return self.older.unchosen if self.older else []

    @property
    def key_fingerprint(self) -> str | None:
        """The fingerprint of the key of its ids. It is empty without a key, and None if it is not known."""
        if self.state:
            return self.state.fixed_settings["records.key"]
        return self.folder.key if self.folder else None


def encoded(manifest: Manifest) -> bytes:
    stored = msgspec.to_builtins(msgspec.structs.replace(manifest, state=None), enc_hook=np.generic.item)
    if manifest.state:
        stored["state"] = manifest.state.to_json()
    return json.dumps(stored, indent=1).encode()
