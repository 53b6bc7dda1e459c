"""A column's entry in the dictionary of a feature table."""

from collections.abc import Sequence
from typing import NamedTuple

from pyspark.sql.types import StructType


class ColumnInfo(NamedTuple):
    """`type` is the name of a Spark type. `family` is key, activity or network."""

    name: str
    type: str
    family: str
    about: str


def schema_of(columns: Sequence[ColumnInfo]) -> StructType:
    """Each description becomes the field's comment, which catalogs and notebooks show."""
    fields = [
        {"name": name, "type": kind, "nullable": True, "metadata": {"comment": about, "family": family}}
        for name, kind, family, about in columns
    ]
    return StructType.fromJson({"fields": fields})
