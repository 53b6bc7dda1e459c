"""Turns the errors of Spark, Arrow and the system into a sentence that names the file and the mend."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

from centrality_udfs.errors import CentralityError, InputError

_FOREIGN = ("py4j", "pyspark", "pyarrow", "grpc", "zlib")
_CAUSES = {
    "No space left on device": "the disk is full where {file} is written; free some space there",
    "OutOfMemoryError": "Spark ran out of memory; raise spark.memory_mb, or the memory given to spark-submit",
    "MemoryError": "Python ran out of memory; lower graph.host_mb, or use a larger machine",
    "No module named 'centrality_udfs'": "the executors lack this package; ship it as docs/deploy.md shows",
    "Permission denied": "{file} may not be read or written; check its permissions",
    "Python worker exited unexpectedly": "a Python worker was killed, perhaps for want of memory; see docs/sizing.md",
    "PATH_NOT_FOUND": "{file} is gone; put it back, and start again",
    "FileNotFoundException": "{file} is gone; put it back, and start again",
    "TextParsingException": "{file} has a field or a row too long to be read; check its quotes",
    "UNABLE_TO_INFER_SCHEMA": "a folder of Parquet or ORC has no data files; check the paths that you named",
}
_OURS = re.compile(r"centrality_udfs\.[\w.]+\.(InputError|NoEdges|Damaged|CentralityError): (.+)")
_FILE = re.compile(
    r"(?:reading file|footer for file|in file|does not exist|Checksum error):? (?:\w+\{path=)?(\w+:/[^\s;,]+)"
)


@contextmanager
def explained() -> Iterator[None]:
    """Wraps each public function. The original error is the `__cause__`. A fault of our own code is left as it is."""
    from centrality_udfs.runtime.spark.backend import without_waiting_for_hosts

    try:
        with without_waiting_for_hosts():
            yield
    except Exception as error:
        if isinstance(error, OSError | MemoryError) or type(error).__module__.startswith(_FOREIGN):
            raise as_sentence(error) from error
        raise


def _full_disk(text: str) -> CentralityError:
    """Explains a full disk in a task, whose error names the file only in its text."""
    if found := re.search(r"No space left on device: '(/[^']+)/[^'/]+'|rows to (?:file:)?(/\S+?)\.?\s", text):
        return CentralityError(f"the disk is full where {found[1] or found[2]} is written; free some space there")
    return CentralityError(
        "a disk is full; free some space where the results are written, or set SPARK_LOCAL_DIRS to a larger disk"
    )


def as_sentence(error: Exception) -> CentralityError:
    """Spark's own text may quote a record, so no more of it is shown than a path and its error class."""
    text = f"{type(error).__name__}: {error}"
    if ours := _OURS.search(text):  # raised in a task
        return (CentralityError if ours[1] == "CentralityError" else InputError)(ours[2])
    named = _FILE.search(text)
    if "No space left on device" in text and not getattr(error, "filename", None):
        return _full_disk(text)
    file = re.sub("^file:/+", "/", unquote(named[1])).rstrip(".") if named else getattr(error, "filename", None)
    for sign, cause in _CAUSES.items():
        if sign in text:
            return CentralityError(cause.format(file=file or "a file or folder"))
    root = re.match(r"(.*)/runs/\d{8}T\d{6}Z-", str(file))
    if named and root:
        return InputError(f"{file} cannot be read; run `centrality check {root[1]}`, which says how to mend it")
    if named:
        return InputError(f"{file} is damaged or cut short; export it again")
    if file and isinstance(error, OSError):
        return CentralityError(f"{file} cannot be used ({error.strerror}); check that path and its storage")
    kind = re.search(r"\[([A-Z_.]{6,})\]|((?:[a-z]+\.)+\w+(?:Exception|Error))", text)
    return CentralityError(
        f"the work failed for a cause that is not known ({kind[1] or kind[2] if kind else type(error).__name__}); "
        "start it again with --set spark.verbose=true to see the details, which may quote records"
    )
