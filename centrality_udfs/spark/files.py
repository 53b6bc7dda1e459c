"""Small file operations on any path that Spark can reach. None of them renames anything."""

import contextlib
import fnmatch
import glob
import io
import json
import os
import re
import shutil
import stat
from abc import ABC, abstractmethod
from functools import cache
from typing import IO, TYPE_CHECKING, Any, NamedTuple
from urllib.parse import unquote, urlparse

import pyarrow.fs

from centrality_udfs.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# Databricks mounts these on every kind of compute. They are object storage, which can do less than a disk.
VOLUMES = "/Volumes/"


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


def for_spark(path: str) -> str:
    """Spark takes every path for a glob."""
    return re.sub(r"([*?\[\]{}\\])", r"\\\1", path)


def committed(files: "Files", entries: list[Entry]) -> list[Entry]:
    """Those of one folder that Spark would read. Databricks keeps the files of failed tasks beside them for days."""
    marks = {entry.name: entry.path for entry in entries if entry.name.startswith(("_started_", "_committed_"))}

    @cache
    def added(write: str) -> list[str] | None:
        if path := marks.get(f"_committed_{write}"):
            return list(json.loads(files.read(path))["added"])
        return [] if f"_started_{write}" in marks else None

    def counts(name: str) -> bool:
        listed = (write := re.search(r"-tid-(\d+)-", name)) and added(write[1])
        return not name.startswith(("_", ".")) and (listed is None or name in listed)

    return [entry for entry in entries if counts(entry.name)]


def files_for(path: str, spark: "SparkSession | None") -> "Files":
    """The file system that Spark means by `path`: one with no scheme is on the cluster's default."""
    if path.startswith(VOLUMES):
        return LocalFiles()
    if spark is not None and ".connect." not in type(spark).__module__:
        default = spark.sparkContext._jsc.hadoopConfiguration().get("fs.defaultFS")
        if is_remote(path) or is_remote(default):
            return HadoopFiles(spark, path)
    return ArrowFiles(path) if is_remote(path) else LocalFiles()


class Files(ABC):
    @abstractmethod
    def absolute(self, path: str) -> str: ...

    @abstractmethod
    def entry(self, path: str) -> Entry | None: ...

    @abstractmethod
    def children(self, folder: str) -> list[Entry]:
        """What the folder holds; nothing if it is not there."""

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
        names = sorted(os.listdir(folder)) if os.path.isdir(folder) else []
        return list(filter(None, (self.entry(f"{folder}/{name}") for name in names)))

    def matches(self, pattern: str) -> list[Entry]:
        return list(filter(None, map(self.entry, sorted(glob.glob(self.absolute(pattern), recursive=True)))))

    def open(self, path: str) -> IO[bytes]:
        return open(self.absolute(path), "rb")

    def write(self, path: str, content: bytes) -> None:
        path = self.absolute(path)
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with open(path, "wb") as file:
            file.write(content)

    def delete(self, path: str) -> None:
        path = self.absolute(path)
        with contextlib.suppress(FileNotFoundError):
            (shutil.rmtree if os.path.isdir(path) else os.remove)(path)

    def copy(self, source: str, target: str) -> None:
        os.makedirs(self.absolute(target))
        for entry in self.children(source):  # only the bytes, as a volume may refuse modes and times
            (self.copy if entry.is_folder else shutil.copyfile)(entry.path, f"{self.absolute(target)}/{entry.name}")


class HadoopFiles(Files):
    """Through the driver's JVM, so with Spark's own connectors and credentials."""

    def __init__(self, spark: "SparkSession", path: str) -> None:
        from py4j.protocol import Py4JJavaError

        self._package = spark._jvm.org.apache.hadoop.fs  # type: ignore[union-attr]
        self._conf = spark._jsparkSession.sessionState().newHadoopConf()
        try:
            self._system = self._package.Path(path).getFileSystem(self._conf)
        except Py4JJavaError as error:
            raise InputError(
                f"Spark cannot reach {path} ({error.java_exception.getMessage()}); "
                "give it the connector for that storage, as docs/deploy.md shows"
            ) from None

    def absolute(self, path: str) -> str:
        return self._system.makeQualified(self._package.Path(path)).toString()

    def entry(self, path: str) -> Entry | None:
        place = self._package.Path(path)
        return self._entry(self._system.getFileStatus(place)) if self._system.exists(place) else None

    def children(self, folder: str) -> list[Entry]:
        place = self._package.Path(folder)
        return sorted(map(self._entry, self._system.listStatus(place))) if self._system.exists(place) else []

    def matches(self, pattern: str) -> list[Entry]:
        return sorted(map(self._entry, self._system.globStatus(self._package.Path(pattern)) or []))

    def open(self, path: str) -> IO[bytes]:
        place = self._package.Path(path)
        size = self._system.getFileStatus(place).getLen()
        return io.BufferedReader(_HadoopReader(self._system.open(place), size), 1 << 18)

    def write(self, path: str, content: bytes) -> None:
        stream = self._system.create(self._package.Path(path), True)
        stream.write(bytearray(content))
        stream.close()

    def delete(self, path: str) -> None:
        self._system.delete(self._package.Path(path), True)

    def copy(self, source: str, target: str) -> None:
        place = self._package.Path
        self._package.FileUtil.copy(self._system, place(source), self._system, place(target), False, self._conf)

    @staticmethod
    def _entry(status: Any) -> Entry:
        modified = status.getModificationTime() / 1000
        return Entry(status.getPath().toString(), status.getLen(), modified, status.isDirectory())


class _HadoopReader(io.RawIOBase):
    def __init__(self, stream: Any, size: int) -> None:
        self._stream, self._size, self._position = stream, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        self._stream.seek(self._position)
        content = self._stream.readNBytes(min(len(buffer), 1 << 24))
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)

    def close(self) -> None:
        if not self.closed:
            self._stream.close()
        super().close()


class ArrowFiles(Files):
    """Through pyarrow and the client's own credentials, for Spark Connect, which has no JVM at hand."""

    def __init__(self, path: str) -> None:
        try:
            self._system, inner = pyarrow.fs.FileSystem.from_uri(re.sub(r"^s3[an]:", "s3:", path.rstrip("/")))
        except (ValueError, OSError) as error:
            raise InputError(f"cannot reach {path} from this client ({error}); use a mounted path") from None
        self._prefix = re.match(r"[^/]*//[^/]*" if inner.startswith("/") else r"[^/]*/+", path)[0]  # type: ignore[index]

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
            (self._system.delete_dir if entry.is_folder else self._system.delete_file)(self._inner(path))

    def copy(self, source: str, target: str) -> None:
        self._system.create_dir(self._inner(target))
        for entry in self.children(source):
            self._system.copy_file(self._inner(entry.path), self._inner(f"{target}/{entry.name}"))

    def _inner(self, path: str) -> str:
        return path.removeprefix(self._prefix).rstrip("/")

    def _entry(self, info: Any) -> Entry:
        modified = info.mtime.timestamp() if info.mtime else 0.0
        return Entry(self._prefix + info.path, info.size or 0, modified, not info.is_file)
