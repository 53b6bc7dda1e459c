"""A feature table in storage: a folder of Parquet files, and the dictionary, which Parquet readers pass over."""

import json
from collections.abc import Mapping
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from centrality_udfs.config.loading import load_settings
from centrality_udfs.errors import InputError
from centrality_udfs.feature_table.dates import spelt
from centrality_udfs.feature_table.table import Table
from centrality_udfs.journal.forgotten import Forgotten
from centrality_udfs.journal.inheritance import for_manifest
from centrality_udfs.kernels.stamps import version_of
from centrality_udfs.records.identity import Identity
from centrality_udfs.settings import Settings
from centrality_udfs.spark import mounts, parquet
from centrality_udfs.spark.files import files_for, for_spark
from centrality_udfs.spark.workspace import Workspace
from centrality_udfs.store.contents import WRITTEN
from centrality_udfs.store.draft import SCRATCH
from centrality_udfs.store.manifest import FORMAT_VERSION

FILE = "_features.json"
_OF_IDS = ("records.country", "records.key", "records.number_rules", "records.timezone")


class Folder:
    def __init__(self, path: str, spark: SparkSession | None) -> None:
        self.files = files_for(path, spark)
        self.path = self.files.absolute(path)

    @property
    def holds_features(self) -> bool:
        return self.files.entry(f"{self.path}/{FILE}") is not None

    def check_free(self) -> None:
        """Only an earlier feature table is replaced."""
        entry = self.files.entry(self.path)
        others = [each for each in self.files.children(self.path) if each.name != SCRATCH]
        if entry and not self.holds_features and (others or not entry.is_folder):
            raise InputError(f"{self.path} is there already, and is no feature table; name a new folder")

    def about(self) -> dict[str, Any]:
        try:
            about = json.loads(self.files.read(f"{self.path}/{FILE}"))
        except ValueError:
            about = {}
        if about.get("format_version", 0) > FORMAT_VERSION:
            raise InputError(f"{self.path} was written by a later release; upgrade centrality-udfs")
        if "columns" not in about:
            raise InputError(f"the feature table {self.path} was not finished; run `centrality features` again")
        return about

    def id_settings(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Those under which a list of people gets the table's ids and times, with the `given` ones."""
        about = self.about()
        values = {key: about["settings"][key] for key in _OF_IDS} | dict(given)
        if Identity.of(load_settings(overrides=values).records).fingerprint != about["key"]:
            raise InputError("records.key is not the one that this table's ids were made with; set it to that one")
        return values

    def read(self, spark: SparkSession) -> DataFrame:
        self.about()
        return spark.read.parquet(for_spark(self.path))

    def write(
        self, work: Workspace, table: Table, dates: list[int], settings: Settings, forgotten: Forgotten
    ) -> DataFrame:
        """The dictionary is complete only once the rows are."""
        self.check_free()
        self._tell({})
        mounts.require_shared_folder(work.spark, self.path)
        self._delete_rows()
        try:
            stored = parquet.write(table.rows, self.path, {})
        except BaseException:
            self._delete_rows()
            raise
        about = {
            "versions": {"centrality-udfs": version_of("centrality-udfs"), "spark": work.spark.version},
            "dates": [spelt(date, settings.records.timezone) for date in dates],
            "columns": [each._asdict() for each in table.columns],
            "counts": table.counts,
            "warnings": work.warnings,
            "timings": work.timings,
            "key": Identity.of(settings.records).fingerprint,
            "settings": for_manifest(settings, Identity.of(settings.records), forgotten, None),
        }
        self._tell(about)
        return stored

    def _tell(self, about: dict[str, Any]) -> None:
        self.files.write(
            f"{self.path}/{FILE}", json.dumps({"format_version": FORMAT_VERSION} | about, indent=1).encode()
        )

    def _delete_rows(self) -> None:
        for entry in self.files.children(self.path):
            if WRITTEN.match(entry.name):
                self.files.delete(entry.path)
