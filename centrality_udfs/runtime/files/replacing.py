"""Replaces a file or a table in one step. A reader finds the old one or the new one, and always whole.

The new one is written under a hidden name, and takes the place of the old one only when it is complete.
"""

import ctypes
import errno
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import chain
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet

from centrality_udfs.errors import CentralityError, InputError, Overtaken
from centrality_udfs.runtime.files import parts
from centrality_udfs.runtime.files.parts import CHECKSUMMED
from centrality_udfs.runtime.files.systems import VOLUMES, Entry, Files, LocalFiles, beside

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NO_ACCESS = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EISDIR, errno.ENOTDIR, errno.EEXIST)
_BEGUN, _ONE_FILE = "_begun", "part-00000-whole.parquet"
_WORKING_FOLDER, _SWAP = -100, 2  # AT_FDCWD; and RENAME_EXCHANGE on Linux, which is RENAME_SWAP on macOS


@contextmanager
def writing(path: str) -> Iterator[None]:
    """Names the path in the error of a full or a read-only disk."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise CentralityError(f"cannot write {path} ({os.strerror(error.errno)}); free some space there") from None
        if error.errno in _NO_ACCESS:
            raise InputError(f"cannot write {path} ({os.strerror(error.errno)}); choose another place") from None
        raise


@contextmanager
def new_file(files: Files, path: str) -> Iterator[IO[bytes]]:
    """What is written to it replaces the file at `path`. Enter it before the work, so that a bad path is told first."""
    path = files.absolute(path)
    with writing(path):
        if not _is_on_a_disk(files, path):
            with tempfile.NamedTemporaryFile() as local:
                yield local
                local.flush()
                files.put(local.name, path)
        elif os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device cannot be replaced
            with open(path, "wb") as file:
                yield file
        else:
            with _renamed_to(os.path.realpath(path)) as file:
                yield file


@contextmanager
def _renamed_to(path: str) -> Iterator[IO[bytes]]:
    os.makedirs(os.path.dirname(path), exist_ok=True)
    draft = beside(path)
    try:
        with open(draft, "wb") as file:
            if os.path.exists(path):
                shutil.copymode(path, draft)
            yield file
        try:
            os.replace(draft, path)
        except FileNotFoundError:
            raise Overtaken(f"another command has replaced {path} meanwhile; start this one again") from None
    finally:
        LocalFiles().delete(draft)


def drafts_of(files: Files, path: str) -> list[Entry]:
    """Gives the drafts of other writers of that file or table, whether they are at work or have died."""
    folder, _, name = path.rpartition("/")
    pattern = rf"\.{re.escape(name)}\.[0-9a-f]{{8}}\.new"
    return [entry for entry in files.children(folder) if re.fullmatch(pattern, entry.name)]


def write_pieces(file: IO[bytes], pieces: Iterator[pa.Table], **options: Any) -> None:
    """Writes one Parquet file. There must be a piece, though it may be empty."""
    first = next(pieces)
    with pyarrow.parquet.ParquetWriter(file, first.schema, write_statistics=False, **CHECKSUMMED, **options) as writer:
        for piece in filter(len, chain([first], pieces)):
            writer.write_table(piece.cast(first.schema))


class NewTable:
    """Parquet files that are written to the folder `draft` replace those at `path` on `publish`. Other files stay.

    A disk swaps the two folders. Other storage can replace only a single file in one step, so there the table
    becomes one file. Of two writers, the one that began later cancels the other.
    """

    def __init__(self, files: Files, path: str) -> None:
        self.files, self.path = files, files.absolute(path)
        self.swaps = _is_on_a_disk(files, self.path) and _can_swap(os.path.realpath(self.path))
        if self.swaps:
            self.path = os.path.realpath(self.path)
        self.draft = beside(self.path if self.swaps else f"{self.path}/{_ONE_FILE}")

    def __enter__(self) -> "NewTable":
        with writing(self.path):
            if self.swaps and os.path.exists(self.path) and not os.access(self.path, os.W_OK):
                raise PermissionError(errno.EACCES, self.path)
            self.files.write(f"{self.draft}/{_BEGUN}", b"")
        cancel_writers(self.files, self.path, but=self.draft)
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        is_cancelled = isinstance(error, Exception) and self._is_cancelled()
        _discard(self.files, self.draft)
        if is_cancelled:
            raise self._overtaken() from error

    def publish(self, small_files: Mapping[str, bytes], rewritten: Collection[str] = ()) -> None:
        """`small_files` go beside the rows. `rewritten` are the files that the rows came from, whatever their names."""
        present = [entry.name for entry in self.files.children(self.path)]
        old = {name for name in present if parts.WRITTEN.match(name) or name in rewritten}
        old |= {f".{name}.crc" for name in old}
        with writing(self.path):
            if self.swaps:
                self._swap_in(small_files, old)
            else:
                self._upload(small_files, old)

    def _swap_in(self, small_files: Mapping[str, bytes], old: set[str]) -> None:
        for name, content in small_files.items():
            self.files.write(f"{self.draft}/{name}", content)
        for entry in self.files.children(self.path):
            if entry.name not in (*old, *small_files):
                copy: Any = shutil.copytree if entry.is_folder else shutil.copy2
                copy(entry.path, f"{self.draft}/{entry.name}")
        os.remove(f"{self.draft}/{_BEGUN}")  # which fails if another writer has cancelled this one
        try:
            if os.path.exists(self.path):
                shutil.copymode(self.path, self.draft)
                _swap(self.draft, self.path)
            else:
                os.rename(self.draft, self.path)
        except FileNotFoundError:
            raise self._overtaken() from None

    def _upload(self, small_files: Mapping[str, bytes], old: set[str]) -> None:
        def put(names: Iterable[str]) -> None:
            for name in names:
                with new_file(self.files, f"{self.path}/{name}") as small:
                    small.write(small_files[name])

        with new_file(self.files, f"{self.path}/{_ONE_FILE}") as file:
            paths = [f"{self.draft}/{name}" for name in parts.listed(self.files, self.draft)]
            write_pieces(file, chain.from_iterable(parts.pieces(self.files, path) for path in paths))
            if self._is_cancelled():
                raise self._overtaken()
            put(name for name in small_files if not self.files.entry(f"{self.path}/{name}"))
        for entry in self.files.children(self.path):  # of a table that was written as several files
            if entry.name in old and _ONE_FILE not in entry.name:
                self.files.delete(entry.path)
        put(small_files)

    def _is_cancelled(self) -> bool:
        return self.files.entry(f"{self.draft}/{_BEGUN}") is None

    def _overtaken(self) -> Overtaken:
        return Overtaken(f"another command began to replace {self.path} meanwhile; start this one again")


def cancel_writers(files: Files, path: str, but: str = "") -> None:
    """Deletes the drafts of a table, so that none of them can be published."""
    drafts = drafts_of(files, f"{path}/{_ONE_FILE}")
    if _is_on_a_disk(files, path):
        with suppress(PermissionError):
            drafts += drafts_of(files, os.path.realpath(path))
    for draft in drafts:
        if draft.name != but.rpartition("/")[2]:
            _discard(files, draft.path)


def _discard(files: Files, draft: str) -> None:
    """Deletes a draft, after one atomic step that makes it unfit to be published."""
    if _is_on_a_disk(files, draft):
        renamed = beside(re.sub(r"/\.([^/]*)\.\w{8}\.new$", r"/\1", draft))
        with suppress(FileNotFoundError):
            os.rename(draft, renamed)
        files.delete(renamed)
        return
    entry = files.entry(draft)
    if entry and entry.is_folder:
        files.delete(f"{draft}/{_BEGUN}")
    files.delete(draft)


def _is_on_a_disk(files: Files, path: str) -> bool:
    return isinstance(files, LocalFiles) and not path.startswith(VOLUMES)


def _can_swap(path: str) -> bool:
    """A folder cannot be swapped if it is a mount point, is on a network disk, or has a read-only parent."""
    one, other = (f"{os.path.dirname(path)}/.{uuid.uuid4().hex}" for _ in range(2))
    try:
        os.makedirs(one)
        os.mkdir(other)
        _swap(one, other)
    except OSError:
        return False
    finally:
        for probe in (one, other):
            shutil.rmtree(probe, ignore_errors=True)
    return not os.path.ismount(path)


def _swap(one: str, other: str) -> None:
    """Python has no function for this call of the system."""
    system = ctypes.CDLL(None, use_errno=True)
    first, second = os.fsencode(one), os.fsencode(other)
    if hasattr(system, "renameat2"):
        failed = system.renameat2(_WORKING_FOLDER, first, _WORKING_FOLDER, second, _SWAP)
    elif hasattr(system, "renamex_np"):
        failed = system.renamex_np(first, second, _SWAP)
    else:
        raise OSError(errno.ENOSYS, "folders cannot be swapped", other)
    if failed:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), other)
