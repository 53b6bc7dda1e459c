"""Sends a log to the checks day by day, without Spark. It also makes up a year of calls, and breaks days."""

import numpy as np
import pandas as pd
import pyarrow as pa

from centrality_udfs.folder.quality import checks, days
from centrality_udfs.ingest.accounting import Tally

DAY, START = 86400, 1_735_689_600  # 2025-01-01
WORKDAY = np.array([2, 1, 1, 1, 1, 2, 5, 10, 15, 18, 18, 17, 17, 16, 16, 17, 19, 20, 18, 16, 13, 9, 6, 3.0])
DAY_OFF = np.array([5, 4, 2, 1, 1, 1, 2, 3, 6, 11, 16, 18, 18, 16, 15, 15, 16, 17, 17, 16, 14, 11, 8, 5.0])
HOLIDAYS = (0, 5, 107, 110, 120, 148, 159, 169, 226, 298, 304, 341, 357, 358, 359, 364)


def made_up(count=365, calls=3000, people=3000, weekend=0.65, holiday=0.45, growth=0.002, seed=0):
    """Calls in UTC by people who keep summer time. The network and its calls grow by `growth` each day."""
    random, parts = np.random.default_rng(seed), []
    for day in range(count):
        is_holiday, is_weekend = day in HOLIDAYS and holiday < 1, (day + 2) % 7 >= 5 and weekend < 1
        size, level = int(people * (1 + growth) ** day), holiday if is_holiday else weekend if is_weekend else 1
        total = random.poisson(calls * level * size / people * random.lognormal(0, 0.03 * (weekend < 1)))
        profile = np.roll(DAY_OFF if is_holiday or is_weekend else WORKDAY, -(88 <= day < 298))
        hours = random.choice(24, total, p=profile / profile.sum())
        caller = random.integers(size, size=total)
        callee = (caller + random.integers(1, 9, total) ** 2) % size
        duration = (random.lognormal(4.2, 1.1, total) * (random.random(total) > 0.15)).astype(int)
        start = START + day * DAY + hours * 3600 + random.integers(3600, size=total)
        parts.append(pd.DataFrame({"caller": caller, "callee": callee, "start": start, "duration": duration}))
    log = pd.concat(parts, ignore_index=True).sort_values("start", ignore_index=True)
    return log.assign(**{end: "+999" + (10**8 + log[end]).astype(str) for end in ("caller", "callee")})


def by_day(log, cut=0):
    return [rows for _, rows in log.groupby((log["start"] - cut * 3600) // DAY)]


BAD_DAYS = {
    "no plus": lambda day: day.assign(caller=day["caller"].str[1:], callee=day["callee"].str[1:]),
    "no plus in one column": lambda day: day.assign(callee=day["callee"].str[1:]),
    "other ids": lambda day: day.assign(caller="x" + day["caller"].str[-5:], callee="x" + day["callee"].str[-5:]),
    "milliseconds": lambda day: day.assign(duration=day["duration"] * 1000),
    "minutes": lambda day: day.assign(duration=day["duration"] // 60),
    "no durations": lambda day: day.assign(duration=0),
    "half empty": lambda day: day.iloc[::2],
    "cut in half": lambda day: day.iloc[: len(day) // 2],
    "stops at noon": lambda day: day[day["start"] % DAY < DAY // 2],
    "two hours late": lambda day: day.assign(start=day["start"] + 7200),
    "two hours early": lambda day: day.assign(start=day["start"] - 7200),
    "next year": lambda day: day.assign(start=day["start"] + 365 * DAY),
    "last year": lambda day: day.assign(start=day["start"] - 365 * DAY),
    "in the future": lambda day: day.assign(start=day["start"] + 9000 * DAY),
    "no calls": lambda day: day.iloc[:0],
}


class Folder:
    """What the checks know of a folder. Every delivery that is sent is accepted."""

    def __init__(self, *deliveries):
        self.rows, self.volumes, self.first_seen = [], {}, pd.Series(dtype=np.int64)
        for calls in deliveries:
            self.send(calls)

    def judge(self, calls, rejected=0):
        calls = calls[calls["caller"] != calls["callee"]].drop_duplicates()
        columns = {name: pa.array(calls[name].astype(str), pa.string()) for name in ("caller", "callee")}
        columns |= {"start": pa.array(calls["start"] * 10**6, pa.timestamp("us", "UTC"))}
        columns |= {"duration": pa.array(calls.get("duration", 0 * calls["start"]).clip(0), pa.float64())}
        words = {"kind": "call", "logged_by": "switch", "file": "", "fate": "used", "reason": ""}
        tally = Tally(pa.table(columns | {name: pa.repeat(word, len(calls)) for name, word in words.items()}))
        new = days.brought("", len(self.rows) + 1, tally.quarters, rejected, "UTC", self.rows)
        row = new.row_of.reindex(calls["start"] // 900 * 900 * 10**6).to_numpy()
        ends = pd.concat(pd.DataFrame({"person": calls[end], "row": row}) for end in ("caller", "callee"))
        unknown = ends[~ends["person"].isin(self.first_seen.index)].groupby("person")["row"].min()
        for place, day in enumerate(new.days):
            day.people, day.new_people = ends["person"][ends["row"] == place].nunique(), int((unknown == place).sum())
        history = checks.History(self.rows, self.volumes, START // DAY + 730, self.first_seen.value_counts().to_dict())
        if self.volumes:
            checks.judge(checks.Arrival(new.days, False, False), history, accept=True)
        return new.days

    def send(self, calls):
        rows = self.judge(calls)
        self.rows += rows
        day = calls["start"] // DAY
        for number, count in day.value_counts().items():
            self.volumes[number] = self.volumes.get(number, 0) + count
        ends = [day.set_axis(calls[end]) for end in ("caller", "callee")]
        self.first_seen = pd.concat([self.first_seen, *ends]).groupby(level=0).min()
        return rows


def held(rows):
    return [each for each in rows if each.verdict == days.ACCEPTED]
