"""The activity columns in plain pandas, straight from their definitions."""

import numpy as np
import pandas as pd


def activity(calls, date, zone="UTC", windows=(7, 30, 90)):
    """By node. `calls` has caller, callee, start with a zone, duration and kind."""
    ways = [
        calls.rename(columns={own: "node", other: "other"}).assign(way=way)
        for own, other, way in (("caller", "callee", "out"), ("callee", "caller", "in"))
    ]
    sides = pd.concat(ways, ignore_index=True).assign(start=lambda rows: rows["start"].dt.tz_convert(zone))
    end = pd.Timestamp(date, tz=zone)
    sides = sides[sides["start"] < end]
    times, day = sides.groupby("node")["start"], pd.Timedelta(days=1)
    table = pd.DataFrame({"last_seen": times.max().dt.tz_convert("UTC").dt.tz_localize(None).dt.as_unit("us")})
    table["days_since_seen"], table["days_known"] = (end - times.max()) / day, (end - times.min()) / day
    table["days_since_placed"] = (end - sides[sides["way"] == "out"].groupby("node")["start"].max()) / day
    parts = [table]
    for days in windows:
        starts = [end - pd.DateOffset(days=days * n) for n in range(3)]
        now, before = (sides[sides["start"].between(starts[n + 1], starts[n], "left")] for n in range(2))
        counts, earlier = (_counts(rows).reindex(table.index).fillna(0) for rows in (now, before))
        found = pd.concat([counts, ((counts - earlier) / (counts + earlier)).add_suffix("_trend")], axis=1)
        hour = now["start"].dt.hour
        found["night_share"] = ((hour >= 22) | (hour < 6)).groupby(now["node"]).mean()
        found["weekend_share"] = (now["start"].dt.dayofweek >= 5).groupby(now["node"]).mean()
        reached, heard = (_contacts(now[now["way"] == way], table.index) for way in ("out", "in"))
        found["answer_share"] = [len(a & b) / len(a) if a else np.nan for a, b in zip(reached, heard, strict=True)]
        known = list(zip(_contacts(now, table.index), _contacts(before, table.index), strict=True))
        found["contacts_gained"] = [len(new - old) for new, old in known]
        found["contacts_lost"] = [len(old - new) for new, old in known]
        if starts[2] < calls["start"].min() - day:
            found[[name for name in found if name.endswith(("_trend", "_gained", "_lost"))]] = np.nan
        if starts[1] < calls["start"].min() - day:
            found = found * np.nan
        parts.append(found.add_suffix(f"_{days}d"))
    return pd.concat(parts, axis=1)


def _counts(rows):
    columns = {}
    for way in ("in", "out"):
        own = rows[rows["way"] == way]
        columns |= {f"{kind}s_{way}": own[own["kind"] == kind].groupby("node").size() for kind in ("call", "text")}
        columns[f"talk_{way}"] = own.groupby("node")["duration"].sum()
    columns["contacts"] = rows.groupby("node")["other"].nunique()
    columns["active_days"] = rows["start"].dt.date.groupby(rows["node"]).nunique()
    return pd.DataFrame(columns)


def _contacts(rows, people):
    found = rows.groupby("node")["other"].apply(set)
    return [found.get(person, set()) for person in people]
