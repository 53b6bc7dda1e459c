"""Writes a feature table with its dictionary, and reads one back."""

from collections.abc import Mapping
from typing import Any

from pyspark.sql import DataFrame

from centrality_udfs.analysis.features.columns import schema_of
from centrality_udfs.analysis.features.dates import spelt
from centrality_udfs.analysis.features.table import Table
from centrality_udfs.errors import InputError
from centrality_udfs.folder.copies.features import OF_IDS, FeatureFolder
from centrality_udfs.folder.privacy.forgotten import Forgotten
from centrality_udfs.folder.privacy.hiding import settings_to_store
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.runtime.native.stamps import version_of
from centrality_udfs.runtime.spark.files import for_spark
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings
from centrality_udfs.settings.loading import with_values


def id_settings(folder: FeatureFolder, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those under which a list of people gets the table's ids and times, with the `given` ones."""
    about = folder.about()
    values = {key: about["settings"][key] for key in OF_IDS} | dict(given)
    if Identity.of(with_values(Settings(), values).records).fingerprint != about["key"]:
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
        "settings": settings_to_store(settings, Identity.of(settings.records), forgotten, None),
    }


def read(folder: FeatureFolder, table: Table) -> DataFrame:
    assert folder.spark is not None
    return folder.spark.read.schema(schema_of(table.columns)).parquet(for_spark(folder.path))
