"""What the table says of each of its columns."""

from collections.abc import Sequence
from typing import NamedTuple

from pyspark.sql.types import StructType


class Described(NamedTuple):
    """`type` is Spark's. `family` is key, activity or network."""

    name: str
    type: str
    family: str
    about: str


def schema_of(columns: Sequence[Described]) -> StructType:
    """Catalogs and notebooks show a field's comment."""
    fields = [
        {"name": name, "type": kind, "nullable": True, "metadata": {"comment": about, "family": family}}
        for name, kind, family, about in columns
    ]
    return StructType.fromJson({"fields": fields})
