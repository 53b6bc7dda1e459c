"""A week from a partitioned table, in any format that the session has."""

import pandas as pd
import pytest
import reference
from replay import BAD_DAYS, by_day, made_up
from support import QUICK, assert_same, settings, stored_ties

import centrality_udfs as cu


def dated(calls):
    times = pd.to_datetime(calls["start"], unit="s", utc=True)
    return calls.assign(start=times, dt=times.dt.strftime("%Y-%m-%d"))


def ties_of(days):
    return reference.ties(list(pd.concat(days).itertuples(index=False)))


def a_week(spark, schema, form, out):
    """The first four days come at once. One day is broken and then mended, and two are rated anew."""
    days = by_day(made_up(7, calls=300, people=150, weekend=1, holiday=1, growth=0, seed=6))
    table = f"{schema}.landing"
    spark.createDataFrame(dated(pd.concat(days))).write.format(form).partitionBy("dt").saveAsTable(table)

    def write(number, calls):
        spark.createDataFrame(dated(calls).drop(columns="dt")).createOrReplaceTempView("written")
        spark.sql(f"INSERT OVERWRITE {table} PARTITION (dt = '2025-01-0{number + 1}') SELECT * FROM written")

    def load(number, **more):
        return cu.update(spark, f"table:{table}", out, where=f"dt = '2025-01-0{number + 1}'", **more)

    chosen = settings(QUICK, store__catalog=schema, store__scores_history=True)
    runs = [cu.update(spark, f"table:{table}", out, chosen, where="dt < '2025-01-05'", delivery="first")]
    write(4, BAD_DAYS["no plus"](days[4]))
    with pytest.raises(cu.HeldBack, match="second way"):
        load(4, delivery="2025-01-05")
    runs += [load(5, delivery="2025-01-06"), load(6)]
    write(4, days[4])
    runs.append(load(4, delivery="2025-01-05"))
    assert runs[-1].manifest["counts"]["read"] == len(days[4])
    for number, more in ((1, {"delivery": "2025-01-02"}), (6, {})):  # few of the earlier calls come again
        rated = days[number].iloc[5:]
        days[number] = rated.assign(duration=rated["duration"] + 1, start=rated["start"] // 60 * 60).drop_duplicates()
        write(number, days[number])
        runs.append(load(number, **more))
    assert_same(stored_ties(runs[-1]), ties_of(days))
    assert_same(spark.table(f"{schema}.ties").toPandas().set_index(["src", "dst"]), ties_of(days))
    history = spark.table(f"{schema}.scores_history").toPandas()
    assert history["centrality_run"].value_counts().to_dict() == {run.id: run.info.people for run in runs}
    gone = days[0]["caller"].iloc[0]
    forgotten = cu.forget(spark, gone, out)
    after = spark.table(f"{schema}.scores_history").toPandas()
    assert gone not in set(after["node"])
    assert len(after) == (history["node"] != gone).sum() + forgotten.info.people
    return gone, forgotten
