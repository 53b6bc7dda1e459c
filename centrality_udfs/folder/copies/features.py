"""A feature table in storage: a folder of Parquet files, and the dictionary, which Parquet readers pass over."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from centrality_udfs.errors import InputError
from centrality_udfs.folder.manifest import FORMAT_VERSION
from centrality_udfs.folder.stored_table import StoredTable
from centrality_udfs.runtime.files import parts
from centrality_udfs.runtime.spark.files import files_for

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

DICTIONARY = "_features.json"
OF_IDS = ("records.country", "records.key", "records.number_rules", "records.timezone")


class FeatureFolder:
    def __init__(self, path: str, spark: "SparkSession | None") -> None:
        self.spark, self.files = spark, files_for(path, spark)
        self.path = self.files.absolute(path)

    @property
    def holds_features(self) -> bool:
        return self.files.entry(f"{self.path}/{DICTIONARY}") is not None

    def check_free(self) -> None:
        """Only an earlier feature table is replaced."""
        entry = self.files.entry(self.path)
        others = [each for each in self.files.children(self.path) if not each.name.endswith((".new", "_scratch"))]
        if entry and not self.holds_features and (others or not entry.is_folder):
            raise InputError(f"{self.path} is there already, and is no feature table; name a new folder")

    def about(self) -> dict[str, Any]:
        """The dictionary."""
        try:
            about = json.loads(self.files.read(f"{self.path}/{DICTIONARY}"))
        except ValueError:
            about = {}
        if about.get("format_version", 0) > FORMAT_VERSION:
            raise InputError(f"{self.path} was written by a later release; upgrade centrality-udfs")
        if "columns" not in about:
            raise InputError(f"the feature table {self.path} was not finished; run `centrality features` again")
        return about

    def table(self) -> StoredTable:
        assert self.spark is not None
        return StoredTable(self.spark, self.files, self.path, parts.listed(self.files, self.path))


def dictionary(about: Mapping[str, Any]) -> dict[str, bytes]:
    """For `NewTable.publish`."""
    return {DICTIONARY: json.dumps({"format_version": FORMAT_VERSION, **about}, indent=1).encode()}
