"""What has been made from a folder and lies outside it, so that `forget` can reach it, or at least name it."""

import json
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Literal

import msgspec

from centrality_udfs.errors import InputError
from centrality_udfs.folder.ledger import digest
from centrality_udfs.folder.manifest import FORMAT_VERSION
from centrality_udfs.folder.privacy import hiding
from centrality_udfs.folder.privacy.forgotten import Forgotten
from centrality_udfs.folder.privacy.suppression import SuppressionList
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import settings_of
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.ids import numbers
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.runtime.files.replacing import new_file
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.files import files_for

FOLDER = "derived"
Kind = Literal["feature table", "report", "export", "drawing", "answer to a request for access"]


class Derived(msgspec.Struct, frozen=True):
    """A note of a file that was made from the folder."""

    kind: Kind
    path: str  # without the numbers and names that the folder hides
    token: str  # a feature table carries this too, until a table of other records replaces it
    format_version: int = FORMAT_VERSION


def note(run: Run, kind: Kind, path: str) -> str:
    """Notes that the file at `path` was made from the run's folder, and gives its token."""
    store = run.store
    stored = _as_stored(run, path)
    place = _place(store, stored)
    with suppress(FileNotFoundError, InputError):
        known = _read(store, place) if store.files.entry(place) else None
        if known and known.kind == kind:
            return known.token
    entry = Derived(kind, stored, secrets.token_hex(8))
    try:
        _write(store, entry)
    except InputError:
        log.warning(f"{store.root} is read-only here, so `forget` will not know of this {kind}")
    return entry.token


@contextmanager
def new_output(run: Run, kind: Kind, path: str) -> Iterator[IO[bytes]]:
    """A file that may name people. It is noted once it is complete, and then replaces the one at `path`."""
    files = files_for(path, run.store.spark)
    with new_file(files, path) as file:
        yield file
        file.flush()
        note(run, kind, files.absolute(path))


def listed(store: Store) -> list[Derived]:
    entries = store.files.children(f"{store.root}/{FOLDER}")
    return [_read(store, each.path) for each in entries if each.name.endswith(".json") and each.name[0] != "."]


def hide(store: Store, people: Forgotten) -> None:
    """Takes the people out of the noted paths, as a file may be named after one of them."""
    for entry in listed(store):
        path = hiding.without(people, entry.path)
        if path != entry.path:
            _write(store, msgspec.structs.replace(entry, path=path))
            store.files.delete(_place(store, entry.path))


def _as_stored(run: Run, path: str) -> str:
    try:
        identity = Identity.of(settings_of(run).records)
    except InputError:  # whoever asks by pseudonym need not have the key
        return numbers.replaced(path, lambda _: "(a number)")
    return hiding.hidden(path, identity, SuppressionList.found_for(run.store.latest())[0].under(identity))


def _place(store: Store, stored_path: str) -> str:
    return f"{store.root}/{FOLDER}/{digest(stored_path)}.json"


def _read(store: Store, place: str) -> Derived:
    try:
        return msgspec.json.decode(store.files.read(place), type=Derived)
    except msgspec.DecodeError:
        raise InputError(
            f"{place} is damaged. It names a file that was made from this folder; put it back from a backup, or "
            "delete it and see to that file yourself"
        ) from None


def _write(store: Store, entry: Derived) -> None:
    with new_file(store.files, _place(store, entry.path)) as file:
        file.write(json.dumps(msgspec.to_builtins(entry)).encode())
