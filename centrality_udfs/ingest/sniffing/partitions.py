"""Gives a file the columns that it lacks, where the names of its folders have them."""

from centrality_udfs.ingest.folder_columns import folder_values
from centrality_udfs.ingest.layout import position_of
from centrality_udfs.ingest.parsing.meanings import KINDS, WAYS
from centrality_udfs.ingest.reading import PEOPLE, WORDED
from centrality_udfs.ingest.sniffing.columns import Column, columns_of
from centrality_udfs.ingest.sniffing.headers import Table
from centrality_udfs.ingest.vocabulary import Vocabulary


def with_folder_columns(table: Table, words: Vocabulary) -> Table:
    """A folder's date is that of the calls only if the file has none, as it may also be the day of the delivery."""
    values = {k: v for k, v in folder_values(table.sample.path).items() if position_of(k, table.names) is None}
    if not values:
        return table
    has_dates = any(
        column.when in ("instant", "date") or (column.is_epoch and not column.says(*PEOPLE, "number", "id"))
        for column in columns_of(table.names, table.data, words)
    )

    def is_telling(column: Column) -> bool:
        if column.when:
            return not has_dates
        is_code = column.is_number and not column.ranks.keys().isdisjoint(WORDED)
        return is_code or column.share(KINDS | WAYS) > 0 or not column.ranks.keys().isdisjoint(PEOPLE)

    values = {name: value for name, value in values.items() if is_telling(Column(0, name, [value], words))}
    width = len(table.names)
    data = [[*row[:width], *[""] * (width - len(row)), *values.values()] for row in table.data]
    return table._replace(names=[*table.names, *values], data=data, in_folders=len(values)) if values else table
