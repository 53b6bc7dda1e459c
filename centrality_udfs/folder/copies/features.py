"""A feature table in storage: a folder of Parquet files, and the dictionary, which Parquet readers pass over."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from pyspark.sql import SparkSession

from centrality_udfs.errors import InputError
from centrality_udfs.folder.copies import derived
from centrality_udfs.folder.manifest import FORMAT_VERSION
from centrality_udfs.folder.privacy import hiding
from centrality_udfs.folder.store import Store
from centrality_udfs.folder.stored_table import StoredTable
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.runtime.files import parts
from centrality_udfs.runtime.spark.files import files_for

DICTIONARY = "_features.json"
OF_IDS = ("records.country", "records.key", "records.number_rules", "records.timezone")


class FeatureFolder:
    def __init__(self, path: str, spark: SparkSession | None) -> None:
        self.spark = spark
        self.files = files_for(path, spark)
        self.path = self.files.absolute(path)

    @property
    def holds_features(self) -> bool:
        return self.files.entry(f"{self.path}/{DICTIONARY}") is not None

    def check_free(self) -> None:
        """Refuses to replace anything but an earlier feature table."""
        entry = self.files.entry(self.path)
        others = [each for each in self.files.children(self.path) if not each.name.endswith((".new", "_scratch"))]
        if entry and not self.holds_features and (others or not entry.is_folder):
            raise InputError(f"{self.path} is there already, and is no feature table; name a new folder")

    def about(self) -> dict[str, Any]:
        """The content of the dictionary."""
        try:
            about = json.loads(self.files.read(f"{self.path}/{DICTIONARY}"))
        except ValueError:
            about = {}
        if about.get("format_version", 0) > FORMAT_VERSION:
            raise InputError(f"{self.path} was written by a later release; upgrade centrality-udfs")
        if "columns" not in about:
            raise InputError(f"the feature table {self.path} was not finished; run `centrality features` again")
        return about

    def has_token(self, token: str) -> bool:
        """Whether it is still the table that was noted. If its dictionary is damaged, it is taken to be."""
        try:
            return self.about().get("token") == token
        except InputError:
            return True

    def table(self) -> StoredTable:
        assert self.spark is not None
        return StoredTable(self.spark, self.files, self.path, parts.listed(self.files, self.path))


def dictionary(about: Mapping[str, Any]) -> dict[str, bytes]:
    """The dictionary's file, as `NewTable.publish` takes it."""
    return {DICTIONARY: json.dumps({"format_version": FORMAT_VERSION, **about}, indent=1).encode()}


def noted_features(store: Store, identity: Identity) -> Iterator[tuple[derived.Derived, FeatureFolder]]:
    """Every place to which a feature table of this folder was written, or is being written."""
    for entry in derived.listed(store):
        if entry.kind == "feature table":
            yield entry, FeatureFolder(hiding.revealed(entry.path, identity, store.spark), store.spark)
