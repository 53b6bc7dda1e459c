"""Files on any storage, reached through the driver's JVM and so with Spark's own connectors and credentials."""

import io
import tempfile
from typing import IO, TYPE_CHECKING, Any, cast

from centrality_udfs.errors import InputError
from centrality_udfs.runtime.files.systems import RENAMING, Entry, Files, beside

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


_BYTES_PER_READ = 16 << 20


class HadoopFiles(Files):
    def __init__(self, spark: "SparkSession", path: str) -> None:
        from py4j.protocol import Py4JJavaError

        self._jvm, self._gateway = cast(Any, spark._jvm), cast(Any, spark.sparkContext._gateway)
        self._package = self._jvm.org.apache.hadoop.fs
        self._path = self._package.Path
        # For `_HadoopReader`. Each name of a package or class costs a call to the JVM, so they are looked up once.
        self.new_stream = self._jvm.java.io.FileOutputStream
        self.copy_bytes = self._jvm.org.apache.commons.io.IOUtils.copyLarge
        self.exchange_folder = spark.sparkContext._temp_dir
        self._conf = spark._jsparkSession.sessionState().newHadoopConf()
        try:
            self._system = self._path(path).getFileSystem(self._conf)
        except Py4JJavaError as error:
            raise InputError(
                f"Spark cannot reach {path} ({error.java_exception.getMessage()}); "
                "give it the connector for that storage, as docs/deploy.md shows"
            ) from None

    def absolute(self, path: str) -> str:
        return self._system.makeQualified(self._path(path)).toString()

    def entry(self, path: str) -> Entry | None:
        place = self._path(path)
        return self._entry(self._system.getFileStatus(place)) if self._system.exists(place) else None

    def children(self, folder: str) -> list[Entry]:
        place = self._path(folder)
        return sorted(map(self._entry, self._system.listStatus(place))) if self._system.exists(place) else []

    def matches(self, pattern: str) -> list[Entry]:
        return sorted(map(self._entry, self._system.globStatus(self._path(pattern)) or []))

    def open(self, path: str) -> IO[bytes]:
        place = self._path(path)
        size = self._system.getFileStatus(place).getLen()
        return io.BufferedReader(_HadoopReader(self._system.open(place), size, self), 1 << 16)

    def write(self, path: str, content: bytes) -> None:
        stream = self._system.create(self._path(path), True)
        stream.write(bytearray(content))
        stream.close()

    def delete(self, path: str) -> None:
        self._system.delete(self._path(path), True)

    def rename(self, source: str, target: str) -> None:
        if not self._system.rename(*map(self._path, (source, target))):
            raise OSError(0, "it could not be renamed", source)

    def copy(self, source: str, target: str) -> None:
        source, target = self._path(source), self._path(target)
        self._package.FileUtil.copy(self._system, source, self._system, target, False, self._conf)

    def put(self, local: str, path: str) -> None:
        path = self.absolute(path)
        target = self._path(path)
        written = self._path(beside(path)) if path.startswith(RENAMING) else target
        # Not with copyFromLocalFile, for which S3A has another client that some servers do not satisfy.
        stream = self._system.create(written, True)
        self._jvm.org.apache.commons.io.FileUtils.copyFile(self._jvm.java.io.File(local), stream)
        stream.close()  # only now does an object store show it
        if written is not target:
            options = self._gateway.new_array(self._package.Options.Rename, 1)
            options[0] = self._package.Options.Rename.OVERWRITE
            self._package.FileContext.getFileContext(target.toUri(), self._conf).rename(written, target, options)

    @staticmethod
    def _entry(status: Any) -> Entry:
        modified = status.getModificationTime() / 1000
        return Entry(status.getPath().toString(), status.getLen(), modified, status.isDirectory())


class _HadoopReader(io.RawIOBase):
    """Py4J is slow with bytes, so they pass through the folder in which PySpark hands data to its JVM."""

    def __init__(self, stream: Any, size: int, files: HadoopFiles) -> None:
        self._stream, self._size, self._files = stream, size, files
        self._position = 0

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
        with tempfile.NamedTemporaryFile(dir=self._files.exchange_folder) as passed:
            stream = self._files.new_stream(passed.name, True)
            self._files.copy_bytes(self._stream, stream, 0, min(len(buffer), _BYTES_PER_READ))
            stream.close()
            count = passed.readinto(buffer)
        self._position += count
        return count

    def close(self) -> None:
        if not self.closed:
            self._stream.close()
        super().close()
