"""The user's outcomes, and what they say of each person at the date of some scores."""

from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.lists.idlist import NO, YES, names_outcome
from centrality_udfs.ingest.lists.people import as_word, dates_in
from centrality_udfs.ingest.vocabulary import plain
from centrality_udfs.runtime.spark.frames import one_row
from centrality_udfs.runtime.spark.workspace import Workspace


class Outcomes(NamedTuple):
    """`rows` has node, label and date, which may be null. A `plain` list has only the positive cases.

    A date says when the outcome happened; or with `as_of`, which rows of the features it belongs to.
    """

    rows: DataFrame
    plain: bool
    dated: bool
    as_of: bool

    @classmethod
    def read(cls, work: Workspace, table: DataFrame, timezone: str) -> "Outcomes":
        """`table` is from `read_people`. If it has only dates, a person without one is a negative case."""
        column, date = dates_in(table, timezone) or ("", F.lit(None).cast("long"))
        rest = [name for name in table.columns[1:] if name != column]
        named = [name for name in rest if plain(name) == "outcome"] or list(filter(names_outcome, rest)) or rest
        if len(named) > 1:
            raise InputError("the outcomes have several columns that may be the labels; call the right one outcome")
        word = date.isNotNull().cast("string") if column else F.lit("true")
        if named:
            word = as_word(named[0])
        rows = work.checkpoint(table.select("node", word.alias("word"), date.alias("date")).distinct())
        given = rows.filter("word != ''").withColumn("label", F.col("word").isin(*YES))
        cases = F.count_distinct(F.struct("node", "date"))
        conflicts = F.count_distinct(F.struct("node", "date", "label")) - cases
        is_unknown = ~F.col("word").isin(*YES, *NO)
        unknown, negatives, both = one_row(given.agg(F.count_if(is_unknown), F.count_if(~F.col("label")), conflicts))
        if unknown:
            raise InputError(f"{unknown:,} of the outcomes are not understood; write 1 or 0, true or false, yes or no")
        if both:
            raise InputError(f"{both:,} people have both outcomes; keep one row for each")
        if empty := rows.filter("word = ''").count():
            work.warn(f"{empty:,} outcomes are empty, and are left out")
        return cls(given.drop("word"), not (named or negatives), bool(column), plain(column) == "asof")

    def at(self, moment: int | None, end: int | None, by_as_of: bool) -> DataFrame:
        """node and label. The label is null if the person's only outcomes came before `moment`. An outcome from
        `end` on counts as none."""
        date = F.col("date")
        if by_as_of:
            return self.rows.filter(date == F.lit(moment)).select("node", "label").distinct()
        early, late = (F.coalesce(each, F.lit(False)) for each in (date < F.lit(moment), date >= F.lit(end)))
        label = F.when(F.max(F.col("label") & ~early & ~late), True).when(~F.max(F.col("label") & early), False)
        return self.rows.groupBy("node").agg(label.alias("label"))


def labelled(work: Workspace, scores: DataFrame, labels: DataFrame, outcomes: Outcomes, when: str) -> DataFrame:
    """`scores` with `label`. With a plain list, every other subscriber who is no seed is a negative case."""
    has_seeds = "seed" in scores.columns
    eligible = "subscriber" if "subscriber" in scores.columns else "true"
    if has_seeds:
        eligible += " and not seed"
    marks = labels.withColumn("listed", F.lit(True))
    rows = work.checkpoint(scores.join(marks, "node", "left").fillna(False, ["listed"]))
    is_seed = "label is not null and seed" if has_seeds else "false"
    conditions = ("listed", "listed and label is null", f"label and not ({eligible})", is_seed)
    matched, early, left_out, seeds = one_row(rows.selectExpr(*(f"count_if({each})" for each in conditions)))
    listed = labels.count()
    if listed != matched:
        work.warn(f"{listed - matched:,} of the {listed:,} ids with an outcome match nobody in the network{when}")
    if early:
        work.warn(f"{early:,} outcomes are from before the scores{when}, which may show them; they are left out")
    if not outcomes.plain:
        if seeds:
            work.warn(f"{seeds:,} labelled people are seeds, whose exposure gives them away; leave them out")
        return rows.filter("label is not null")
    if left_out:
        work.warn(f"{left_out:,} of the listed people are seeds or no subscribers, and are left out")
    return rows.filter(f"{eligible} and (label is not null or not listed)").fillna(False, ["label"])
