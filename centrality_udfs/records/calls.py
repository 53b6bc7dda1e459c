"""Sources -> one row for each line of input: a call, or the reason why it is none."""

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.bulk.parts import Parts
from centrality_udfs.errors import InputError
from centrality_udfs.frames import one_row, struct_of, union_all
from centrality_udfs.records import notation, values
from centrality_udfs.records.detect import Reading, Source
from centrality_udfs.records.identity import Identity, with_identities
from centrality_udfs.records.plain import plain_form
from centrality_udfs.records.rows import (
    ATTEMPT,
    BY_CALLEE,
    BY_CALLER,
    BY_SWITCH,
    CALL,
    FILTERED,
    LONGEST_CALL,
    USED,
    by_reading,
    first_reason,
    id_flaws,
    person,
    with_fate,
)
from centrality_udfs.records.scan import scan
from centrality_udfs.settings import RecordSettings
from centrality_udfs.workspace import Workspace

COLUMNS = (*CALL, "file", "fate", "reason", "record")
_WITHHELD = "withheld or placeholder number"
_PARSED = struct_of(dict.fromkeys(COLUMNS, "string") | {"start": "timestamp", "duration": "double", "scatter": "long"})


def parse_calls(work: Workspace, sources: list[Source], settings: RecordSettings) -> list[Parts]:
    """`COLUMNS`, in several pieces. Only used rows keep their call, and only rejected ones their record.

    `scatter` spreads the other rows over tasks until `mark_duplicates` drops it.
    """
    groups, scanned, plain = [], [], []
    for group in by_reading(sources):
        reading, lines = group[0].reading, None
        # Ids that are to be renamed take the long way: the short cut may hold its rows in the scratch folder.
        if not settings.key and not settings.country and (form := plain_form(group, settings, work.spark.version)):
            calls, lines = form.sift(work, group, _PARSED)
            plain.append(calls)
            if lines is None:
                continue
        positions = [at for _, at in reading.roles] + [at for at, _, _ in reading.filters]
        groups.append(group)
        scanned.append(scan(work.spark, group, positions, settings, lines))
    return [Parts.of(_judged(groups, scanned, settings)), *plain] if groups else plain


def no_calls(spark: SparkSession) -> DataFrame:
    return spark.range(0).select(*(F.lit(None).cast(each.dataType).alias(each.name) for each in _PARSED))


def _judged(groups: list[list[Source]], scanned: list[DataFrame], settings: RecordSettings) -> DataFrame:
    orders = _date_orders(groups, scanned, settings)
    rows = union_all([_calls(*each, settings) for each in zip(scanned, groups, orders, strict=True)])
    rows = with_identities(rows, ("caller", "callee"), settings)
    listed = Identity.of(settings).listed(settings.withheld)
    left_out = first_reason(
        (F.col("fate") != USED, None),
        (F.col("caller").isin(listed) | F.col("callee").isin(listed), _WITHHELD),
        (F.col("caller") == F.col("callee"), "call to oneself"),
    )
    fate = F.when(left_out.isNotNull(), FILTERED).otherwise(F.col("fate"))
    rows = rows.withColumns({"fate": fate, "reason": F.coalesce(left_out, "reason")})
    call = (F.when(F.col("fate") == USED, F.col(name)).alias(name) for name in CALL)
    return rows.select(*call, *COLUMNS[len(CALL) :], "scatter")


def _calls(rows: DataFrame, sources: list[Source], date_order: str, settings: RecordSettings) -> DataFrame:
    reading = sources[0].reading
    cell = {role: F.col(f"c{at}") for role, at in reading.roles}
    rows = _with_parties(rows, cell, reading, settings)
    rows = _with_times(rows, cell, reading, date_order)
    kind = F.lit(reading.kind)
    if "kind" in cell:
        kind = F.when(_says(cell["kind"], reading, "text"), "text")
        kind = kind.when(_says(cell["kind"], reading, "call") | (cell["kind"] == ""), "call")
    rows = rows.withColumn("kind", kind)
    silent = F.col("missed") | (F.col("kind") == "text")
    if "answer" in cell:
        silent |= cell["answer"].isin("", "0", "0000-00-00 00:00:00")
    if "status" in cell:
        silent |= _says(cell["status"], reading, "unanswered")
    rows = rows.withColumn("duration", F.when(silent, 0.0).otherwise(F.col("duration") + 0.0))
    duration, people = F.col("duration"), (F.col("caller"), F.col("callee"))
    rejected = first_reason(
        (F.col("logged_by").isNull(), "the direction is unknown; list it under [values] in a layout"),
        *id_flaws(people[0], "caller"),
        *id_flaws(people[1], "callee"),
        (cell["start"] == "", "the time is missing"),
        (F.col("micros").isNull(), "the time cannot be read, or is not between 1900 and 2200"),
        (duration.isNull(), "the duration cannot be read"),
        (duration < 0, "the duration is negative"),
        (duration > LONGEST_CALL, "the duration is longer than a week; check records.duration_unit"),
    )
    withheld = [word.lower() for word in settings.withheld]
    filtered = first_reason(
        *((F.col(f"c{at}").rlike(f"^(?:{pattern})$"), reason) for at, pattern, reason in reading.filters),
        (F.lower(people[0]).isin(withheld) | F.lower(people[1]).isin(withheld), _WITHHELD),
        (F.col("kind").isNull() & F.col("micros").isNotNull(), "neither a call nor a text"),
    )
    judged = rows.withColumns(
        {"rejected": F.coalesce("flaw", rejected), "filtered": filtered, "start": F.timestamp_micros("micros")}
    )
    return with_fate(judged, sources).select(*COLUMNS, F.xxhash64("line").alias("scatter"))


def _says(cell: Column, reading: Reading, meaning: str) -> Column:
    return F.lower(cell).isin(*dict(reading.words)[meaning])


def _with_parties(rows: DataFrame, cell: dict[str, Column], reading: Reading, settings: RecordSettings) -> DataFrame:
    if "other" not in cell:
        side = F.lit(ATTEMPT if reading.one_row_per_attempt else BY_SWITCH)
        parties = {"caller": person(cell["caller"]), "callee": person(cell["callee"])}
        return rows.withColumns({**parties, "logged_by": side, "missed": F.lit(False)})
    if "owner" in cell:
        owner = person(cell["owner"])
    elif settings.owner:
        owner = F.lit(settings.owner)
    else:
        owner = F.regexp_extract("file", r"([^/]*?)(\.[a-zA-Z]{2,7})?(\.gz|\.bz2)?$", 1)
    other, missed = person(cell["other"]), _says(cell["direction"], reading, "missed")
    out, into = (_says(cell["direction"], reading, way) for way in ("outgoing", "incoming"))
    return rows.withColumns(
        {
            "caller": F.when(out, owner).otherwise(other),
            "callee": F.when(out, other).otherwise(owner),
            "logged_by": F.when(out, BY_CALLER).when(into | missed, BY_CALLEE),
            "missed": missed,
        }
    )


def _with_times(rows: DataFrame, cell: dict[str, Column], reading: Reading, date_order: str) -> DataFrame:
    start = cell["start"]
    day = values.date_part(start)
    if "clock" in cell:
        start = F.concat_ws(" ", day, values.clock_text(cell["clock"]))
    rows = values.with_instant(rows, start, "micros", reading, date_order)
    if "duration" in cell:
        return rows.withColumn("duration", values.seconds(cell["duration"], reading))
    if "end" not in cell:
        return rows.withColumn("duration", F.lit(0.0))
    for role in {"answer", "end"} & set(cell):
        clock_only = cell[role].rlike(f"^{notation.CLOCK}$")
        text = F.when(clock_only, F.concat_ws(" ", day, cell[role])).otherwise(cell[role])
        rows = values.with_instant(rows, text, role, reading, date_order)
        past_midnight = clock_only & (F.col(role) < F.col("micros"))
        rows = rows.withColumn(role, F.col(role) + F.when(past_midnight, 86400 * 10**6).otherwise(0))
    span = (F.col("end") - F.col("answer" if "answer" in cell else "micros")) / 1e6
    return rows.withColumn("duration", F.when(cell["end"] == "", 0.0).otherwise(span))


def _date_orders(groups: list[list[Source]], scanned: list[DataFrame], settings: RecordSettings) -> list[str]:
    """Day or month first, from every row. Files that do not show it follow the others, if those agree."""
    if settings.date_order != "auto":
        return [settings.date_order] * len(groups)
    shown = [
        _order_shown(rows, group) if group[0].reading.open_dates else ""
        for group, rows in zip(groups, scanned, strict=True)
    ]
    known = set(shown) & set(notation.OPEN_ORDERS)
    if "unknown" in shown and len(known) != 1:
        raise InputError(
            f"the dates in {groups[shown.index('unknown')][0].sample.path} do not show whether the day, the month "
            "or the year comes first; set records.date_order to dmy, mdy or ymd"
        )
    return [min(known) if order == "unknown" else order for order in shown]


def _order_shown(rows: DataFrame, sources: list[Source]) -> str:
    date = values.date_part(F.col(f"c{dict(sources[0].reading.roles)['start']}"))
    parts = F.split(F.regexp_replace("date", f"^{notation.OPEN_DATE}$", "$1|$2|$3|$4"), r"\|")
    dates = rows.select(date.alias("date")).distinct().filter(F.col("date").rlike(f"^{notation.OPEN_DATE}$"))
    first, second = parts[0].cast("int"), parts[2].cast("int")
    day_first, month_first, year_is_last = one_row(
        dates.agg(
            F.max(first.between(13, 31) & (second <= 12)),
            F.max(second.between(13, 31) & (first <= 12)),
            F.max((F.length(parts[3]) == 4) | (parts[1] == ".")),
        )
    )
    if day_first and month_first:
        raise InputError(
            f"{sources[0].sample.path} and the files like it have dates with the day first and dates with the month "
            "first; add each kind with its own `centrality update`, or set records.date_order to reject the others"
        )
    return "mdy" if month_first else "dmy" if day_first and year_is_last else "unknown"
