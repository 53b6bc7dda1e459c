"""The keys of manifest.json. docs/storage.md explains them."""

import json
from typing import Any, Literal, TypedDict

import msgspec

from centrality_udfs.errors import InputError
from centrality_udfs.folder.contents import Damaged
from centrality_udfs.ingest.accounting import Counts
from centrality_udfs.runtime.files.parts import Contents
from centrality_udfs.runtime.files.systems import Files

FORMAT_VERSION = 4


class _Command(TypedDict):
    command: str
    input: Literal["calls", "edges"]


class Command(_Command, total=False):
    """What the user asked for."""

    inputs: list[dict[str, Any]]
    delivery: str | None
    changed_settings: list[str]
    restored: str
    erased: dict[str, int]


class _Always(Command):
    format_version: int
    run: str
    previous: str | None
    finished: str
    settings: dict[str, Any]
    tables: list[str]
    counts: Counts
    network: dict[str, float | None]
    state: dict[str, Any] | None


class Manifest(_Always, total=False):
    """`state` and `folder` are typed in `journal`. A run that is only set aside has few of these."""

    versions: dict[str, str]
    timings: dict[str, float]
    resumed: list[str]
    warnings: list[str]
    as_of: str | None
    plan: dict[str, Any]
    replaced_files: int
    lists: dict[str, dict[str, int]]
    memory: str
    engine: dict[str, str]
    communities: str
    communities_split: int
    pivots: int
    leaders: int
    top_error: float
    circle_resolution: float
    folder: dict[str, Any]
    step: int
    contents: dict[str, Contents]
    forgotten: str
    redacted: bool


def encoded(manifest: Manifest) -> bytes:
    return json.dumps(manifest, indent=1).encode()


def read_manifest(files: Files, folder: str) -> dict[str, Any]:
    """Checked, and with every key that it has."""
    if not files.entry(path := f"{folder}/manifest.json"):
        raise Damaged(path, "is missing")
    try:
        manifest = json.loads(files.read(path))
        version = manifest.get("format_version") if isinstance(manifest, dict) else None
        if not (isinstance(version, int) and version > FORMAT_VERSION):
            msgspec.convert(manifest, Manifest)
            return manifest
    except FileNotFoundError:
        raise Damaged(path, "is missing") from None
    except (ValueError, RecursionError, msgspec.ValidationError) as error:
        raise Damaged(path, f"is damaged ({error})") from None
    raise InputError(
        f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}; upgrade centrality-udfs"
    )
