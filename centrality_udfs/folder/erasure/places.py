"""Every table in which a folder may hold somebody: in its runs, in catalogs, and in feature tables."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeVar

import pyarrow as pa
from pyspark.sql import DataFrame

from centrality_udfs.errors import InputError
from centrality_udfs.folder import retention
from centrality_udfs.folder.copies import catalog, derived
from centrality_udfs.folder.copies.features import FeatureFolder
from centrality_udfs.folder.privacy import hiding
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.ids.identity import Identity

Result = TypeVar("Result")


class Rows(Protocol):
    def frame(self) -> DataFrame: ...

    def collect(self, ask: Callable[[pa.Table], Result]) -> list[Result]: ...


class Place(NamedTuple):
    """`holder` is a run's id, a catalog's schema, or the path of a folder. `table` is a key of TABLES, or features."""

    kind: str
    holder: str
    table: str


def of_runs(store: Store, runs: Sequence[Run]) -> dict[Place, Rows]:
    tables = dict.fromkeys(each for run in runs for each in retention.tables_of(run))
    return {Place("run", holder, table): store.stored_table(holder, table) for holder, table in tables}


def of_catalogs(newest: Run) -> dict[Place, Rows]:
    spark, folder = newest.store.spark, newest.folder
    assert spark is not None
    copies = catalog.copies(spark, folder.catalogs, folder.warehouses)
    return {Place("catalog", each.schema or each.folder, each.table): each for each in copies}


def feature_tables(store: Store, identity: Identity) -> Iterator[tuple[derived.Derived, FeatureFolder | None]]:
    """Those that were made from the folder, and have not been replaced by a table of other records since. One that is
    no longer there has no folder."""
    for entry, folder in all_feature_folders(store, identity):
        if not folder.holds_features:
            yield entry, None
        elif is_made_from(folder, entry):
            yield entry, folder


def all_feature_folders(store: Store, identity: Identity) -> Iterator[tuple[derived.Derived, FeatureFolder]]:
    """Every place to which a feature table was written, or is being written."""
    for entry in derived.listed(store):
        if entry.kind == "feature table":
            yield entry, FeatureFolder(hiding.revealed(entry.path, identity, store.spark), store.spark)


def is_made_from(folder: FeatureFolder, entry: derived.Derived) -> bool:
    """If its dictionary is damaged, it is taken to be."""
    try:
        return folder.about().get("token") == entry.token
    except InputError:
        return True
