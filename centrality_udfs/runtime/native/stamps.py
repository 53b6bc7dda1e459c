"""Digests of the package's own code, with which caches and stored results are found to be stale."""

import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from importlib import metadata, resources
from typing import Any

_PACKAGE = __name__.partition(".")[0]
_LIBRARIES = ("pyspark", "numpy", "scipy", "pyarrow", "numba", "graspologic-native", "phonenumbers", "tzdata")


@cache
def kernels_stamp() -> str:
    package = resources.files(_PACKAGE)
    return _digest(package / "engines" / "kernels") + _digest(package / "runtime" / "native")


@cache
def code_stamp() -> str:
    """A digest of the package, and the versions of the libraries that results depend on."""
    return " ".join([_digest(resources.files(_PACKAGE)), sys.version, *map(version_of, _LIBRARIES)])


def version_of(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "unknown"


def _digest(folder: Any) -> str:
    return hashlib.sha256(b"\0".join(_sources(folder))).hexdigest()


def _sources(folder: Any) -> Iterator[bytes]:
    """The names and contents of the source files. The folder may be in a zip file."""
    for each in sorted(folder.iterdir(), key=lambda each: each.name):
        if each.name.endswith((".py", ".toml")):
            yield from (each.name.encode(), each.read_bytes())
        elif each.is_dir() and each.name != "__pycache__":
            yield from _sources(each)
