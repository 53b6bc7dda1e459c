"""Writes a feature table with its dictionary, and reads one back."""

from collections.abc import Mapping
from typing import Any

from pyspark.sql import DataFrame

from centrality_udfs.config.loading import load_settings
from centrality_udfs.errors import InputError
from centrality_udfs.feature_table.columns import schema_of
from centrality_udfs.feature_table.dates import spelt
from centrality_udfs.feature_table.table import Table
from centrality_udfs.journal.forgotten import Forgotten
from centrality_udfs.journal.inheritance import for_manifest
from centrality_udfs.kernels.stamps import version_of
from centrality_udfs.records.identity import Identity
from centrality_udfs.settings import Settings
from centrality_udfs.spark.files import for_spark
from centrality_udfs.spark.workspace import Workspace
from centrality_udfs.store.features import OF_IDS, FeatureFolder


def id_settings(folder: FeatureFolder, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those under which a list of people gets the table's ids and times, with the `given` ones."""
    about = folder.about()
    values = {key: about["settings"][key] for key in OF_IDS} | dict(given)
    if Identity.of(load_settings(overrides=values).records).fingerprint != about["key"]:
        raise InputError("records.key is not the one that this table's ids were made with; set it to that one")
    return values


def about(work: Workspace, table: Table, dates: list[int], settings: Settings, forgotten: Forgotten) -> dict[str, Any]:
    """The dictionary."""
    return {
        "versions": {"centrality-udfs": version_of("centrality-udfs"), "spark": work.spark.version},
        "dates": [spelt(date, settings.records.timezone) for date in dates],
        "columns": [each._asdict() for each in table.columns],
        "counts": table.counts,
        "warnings": work.warnings,
        "timings": work.timings,
        "key": Identity.of(settings.records).fingerprint,
        "settings": for_manifest(settings, Identity.of(settings.records), forgotten, None),
    }


def read(folder: FeatureFolder, table: Table) -> DataFrame:
    assert folder.spark is not None
    return folder.spark.read.schema(schema_of(table.columns)).parquet(for_spark(folder.path))
