"""The dates in a list of people, such as the day on which each left."""

import re
from collections.abc import Iterator
from functools import partial

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.lists.attributes import changed_by
from centrality_udfs.ingest.vocabulary import plain
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.frames import one_row, quoted
from centrality_udfs.settings.values import instant

# Another date, such as that of a contract, says nothing of when the outcome was.
_NAMES = re.compile(r"asof|when|(outcome|event|left|leave|churn|churned|seed)?(date|day|time|at|on)")


def dates_in(people: DataFrame, timezone: str) -> tuple[str, Column] | None:
    """The column that dates the rows of `read_people`, and its times in microseconds. An empty cell has none."""
    rest = people.columns[1:]
    named = [name for name in rest if _NAMES.fullmatch(plain(name))]
    found = []
    candidates = rest if len(rest) == 1 else named
    for name in candidates:
        text = F.trim(quoted(name).cast("string"))
        is_instant = dict(people.dtypes)[name] == "timestamp"
        times = F.unix_micros(quoted(name)) if is_instant else changed_by(partial(_micros, timezone), text).cast("long")
        read, given = one_row(people.agg(F.count(times), F.count(F.when(text != "", 1))))
        if read == given > 0:
            found.append((name, times))
        elif read or (given and named):
            unread = given - read
            log.warning(f"{unread:,} cells of the list's column {name} are no dates, so it has none; write 2025-03-01")
    if len(found) > 1:
        raise InputError(f"the list has dates in both {found[0][0]} and {found[1][0]}; keep one of them")
    return found[0] if found else None


def _micros(timezone: str, texts: list[str]) -> Iterator[str | None]:
    for text in texts:
        try:
            yield str(instant(text, timezone, "")) if re.match(r"\d{4}-\d\d-\d\d", text) else None
        except InputError:
            yield None
