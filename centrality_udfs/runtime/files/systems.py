"""Small file operations on a disk or in an object store. None of them needs to rename anything."""

import errno
import fnmatch
import glob
import json
import os
import re
import shutil
import stat
import uuid
from abc import ABC, abstractmethod
from functools import cache
from typing import IO, Any, NamedTuple
from urllib.parse import unquote, urlparse

import pyarrow.fs

from centrality_udfs.errors import InputError

# Databricks mounts these on every kind of compute. They are object storage, which can do less than a disk.
VOLUMES = "/Volumes/"
RENAMING = ("hdfs:", "viewfs:", "abfs:", "abfss:")  # where a file gets another name without being copied


class Entry(NamedTuple):
    """Unlike `modified`, `changed` cannot be set back by a copy. Only a local file tells it."""

    path: str
    size: int
    modified: float
    is_folder: bool
    changed: float = 0.0

    @property
    def name(self) -> str:
        return self.path.rstrip("/").rsplit("/", 1)[-1]


def is_remote(path: str) -> bool:
    return bool(re.match(r"[a-zA-Z][\w+.-]+:/", path)) and not path.startswith("file:")


def path_of(uri: str) -> str:
    """Turns Spark's spelling of a path into that of an Entry."""
    return re.sub("^file:(//)?|^dbfs:(?=/Volumes/)", "", unquote(uri))


def files_without_jvm(path: str) -> "Files":
    return ArrowFiles(path) if is_remote(path) else LocalFiles()


def committed(files: "Files", entries: list[Entry]) -> list[Entry]:
    """Gives the entries of a folder that Spark would read. Databricks keeps the files of failed tasks for days."""
    marks = {entry.name: entry.path for entry in entries if entry.name.startswith(("_started_", "_committed_"))}

    @cache
    def added(write: str) -> list[str] | None:
        if path := marks.get(f"_committed_{write}"):
            return list(json.loads(files.read(path))["added"])
        return [] if f"_started_{write}" in marks else None

    def counts(name: str) -> bool:
        write = re.search(r"-tid-(\d+)-", name)
        listed = added(write[1]) if write else None
        return not name.startswith(("_", ".")) and (listed is None or name in listed)

    return [entry for entry in entries if counts(entry.name)]


def beside(path: str) -> str:
    folder, _, name = path.rpartition("/")
    return f"{folder}/.{name}.{uuid.uuid4().hex[:8]}.new"


class Files(ABC):
    @abstractmethod
    def absolute(self, path: str) -> str: ...

    @abstractmethod
    def entry(self, path: str) -> Entry | None: ...

    @abstractmethod
    def children(self, folder: str) -> list[Entry]:
        """Gives what the folder holds, and nothing if it is not there."""

    @abstractmethod
    def matches(self, pattern: str) -> list[Entry]: ...

    @abstractmethod
    def open(self, path: str) -> IO[bytes]: ...

    @abstractmethod
    def write(self, path: str, content: bytes) -> None: ...

    @abstractmethod
    def delete(self, path: str) -> None:
        """Remove a file, or a folder with all it holds, if it is there."""

    @abstractmethod
    def copy(self, source: str, target: str) -> None:
        """Copy a folder of files."""

    @abstractmethod
    def put(self, local: str, path: str) -> None:
        """Upload a local file, for `replacing.new_file`. An object store shows a file only once it is closed. On
        HDFS and ADLS it is written `beside` its place, and renamed."""

    def read(self, path: str) -> bytes:
        with self.open(path) as file:
            return file.read()


class LocalFiles(Files):
    def absolute(self, path: str) -> str:
        path = unquote(urlparse(path).path) if path.startswith("file:") else path
        return os.path.abspath(os.path.expanduser(path))

    def entry(self, path: str) -> Entry | None:
        path = self.absolute(path)
        try:
            status = os.stat(path)
        except (FileNotFoundError, NotADirectoryError):
            return None
        return Entry(path, status.st_size, status.st_mtime, stat.S_ISDIR(status.st_mode), status.st_ctime)

    def children(self, folder: str) -> list[Entry]:
        folder = self.absolute(folder)
        try:
            names = sorted(os.listdir(folder))
        except (FileNotFoundError, NotADirectoryError):
            return []
        return list(filter(None, (self.entry(f"{folder}/{name}") for name in names)))

    def matches(self, pattern: str) -> list[Entry]:
        return list(filter(None, map(self.entry, sorted(glob.glob(self.absolute(pattern), recursive=True)))))

    def open(self, path: str) -> IO[bytes]:
        return open(self.absolute(path), "rb")

    def write(self, path: str, content: bytes) -> None:
        path = self.absolute(path)
        os.makedirs(os.path.dirname(path), exist_ok=True)
        try:
            with open(path, "wb") as file:
                file.write(content)
        except OSError as error:  # that of a full disk names no file
            raise OSError(error.errno, error.strerror, path) from None

    def delete(self, path: str) -> None:
        path = self.absolute(path)
        while os.path.lexists(path):
            try:
                remove: Any = shutil.rmtree if os.path.isdir(path) else os.remove
                remove(path)
            except OSError as error:  # another command may be deleting it too, or still be writing to it
                if error.errno not in (errno.ENOENT, errno.ENOTEMPTY):
                    raise

    def copy(self, source: str, target: str) -> None:
        os.makedirs(self.absolute(target))
        for entry in self.children(source):  # only the bytes, as a volume may refuse modes and times
            copy = self.copy if entry.is_folder else shutil.copyfile
            copy(entry.path, f"{self.absolute(target)}/{entry.name}")

    def put(self, local: str, path: str) -> None:
        path = self.absolute(path)
        os.makedirs(os.path.dirname(path), exist_ok=True)
        shutil.copyfile(local, path)


class ArrowFiles(Files):
    """Remote files through pyarrow and the client's own credentials, for Spark Connect, whose client has no JVM."""

    def __init__(self, path: str) -> None:
        self._prefix = re.match(r"[^/]*(//[^/]*)?", path)[0]  # type: ignore[index]
        try:
            self._system, inner = pyarrow.fs.FileSystem.from_uri(re.sub(r"^s3[an]:", "s3:", f"{self._prefix}/x"))
        except (ValueError, OSError) as error:
            raise InputError(f"cannot reach {path} from this client ({error}); use a mounted path") from None
        self._root = inner.removesuffix("/x")  # what pyarrow calls the prefix: a bucket, a container, or nothing

    def absolute(self, path: str) -> str:
        return path.rstrip("/")

    def entry(self, path: str) -> Entry | None:
        info = self._system.get_file_info(self._inner(path))
        return None if info.type == pyarrow.fs.FileType.NotFound else self._entry(info)

    def children(self, folder: str) -> list[Entry]:
        selector = pyarrow.fs.FileSelector(self._inner(folder), allow_not_found=True)
        return sorted(map(self._entry, self._system.get_file_info(selector)))

    def matches(self, pattern: str) -> list[Entry]:
        parent, name = pattern.rstrip("/").rsplit("/", 1)
        parents = [entry.path for entry in self.matches(parent)] if re.search(r"[*?[]", parent) else [parent]
        return [e for folder in parents for e in self.children(folder) if fnmatch.fnmatchcase(e.name, name)]

    def open(self, path: str) -> IO[bytes]:
        return self._system.open_input_file(self._inner(path))

    def write(self, path: str, content: bytes) -> None:
        self._system.create_dir(self._inner(path).rsplit("/", 1)[0])
        with self._system.open_output_stream(self._inner(path), compression=None) as stream:
            stream.write(content)

    def delete(self, path: str) -> None:
        if entry := self.entry(path):
            remove = self._system.delete_dir if entry.is_folder else self._system.delete_file
            remove(self._inner(path))

    def copy(self, source: str, target: str) -> None:
        self._system.create_dir(self._inner(target))
        for entry in self.children(source):
            self._system.copy_file(self._inner(entry.path), self._inner(f"{target}/{entry.name}"))

    def put(self, local: str, path: str) -> None:
        self._system.create_dir(self._inner(path).rsplit("/", 1)[0])
        written = self._inner(beside(path) if path.startswith(RENAMING) else path)
        pyarrow.fs.copy_files(local, written, destination_filesystem=self._system)
        if path.startswith(RENAMING):
            self._system.move(written, self._inner(path))

    def _inner(self, path: str) -> str:
        return self._root + path.removeprefix(self._prefix).rstrip("/")

    def _entry(self, info: Any) -> Entry:
        modified = info.mtime.timestamp() if info.mtime else 0.0
        return Entry(self._prefix + info.path.removeprefix(self._root), info.size or 0, modified, not info.is_file)
