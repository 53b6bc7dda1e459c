"""How alike two ids are, by their contacts and by when they were active. See docs/people.md."""

from typing import Any

import numpy as np
import pandas as pd

_HUB_DEGREE = 1000
_STRICTNESS = 12  # an overlap of a twentieth of the shorter time halves a handover
_MOMENT = 1.0  # second


def compare(own: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """A row for each person of `own` (as `own`) and each of `others` (as `src`) who share an informative contact.

    Both tables have all the contacts of their people: src, dst, calls, the times `first` and `last` in seconds, and
    the `degree` and the flag `service` of dst. The result has shared, likeness (the cosine of their weights),
    overlap, handover, similarity, and both people's contacts, first and last, with the prefix `own_` for the first.
    """
    common = _weights(others).merge(_weights(own).rename(columns={"src": "own"}), on="dst", suffixes=("", "_own"))
    common = common.assign(product=common["weight"] * common["weight_own"], norms=common["norm"] * common["norm_own"])
    sums = common.groupby(["own", "src"]).agg({"dst": "size", "product": "sum", "norms": "first"})
    pairs = pd.DataFrame({"shared": sums["dst"], "likeness": sums["product"] / sums["norms"] ** 0.5}).reset_index()
    one, other = _activity(own, pairs["own"]), _activity(others, pairs["src"])
    pairs = pairs.assign(overlap=_overlap(one, other), handover=handover(one, other))
    pairs["similarity"] = similarity(pairs["likeness"], pairs["shared"], pairs["handover"])
    return pd.concat([pairs, one.add_prefix("own_"), other], axis=1)


def is_informative(contacts: Any) -> Any:
    """Sharing a hub or a service says nothing about two people. This takes a pandas or a Spark DataFrame."""
    return (contacts["degree"] <= _HUB_DEGREE) & ~contacts["service"]


def handover(one: pd.DataFrame, other: pd.DataFrame) -> pd.Series:
    """h = a^12 / (1 + g / p), which is 1 if one id began just as the other ended.

    a is the share of the shorter active time in which the other id was not active, g is the gap or the overlap
    between the two, and p is the usual time between their contacts.
    """
    spans, both = [each["last"] - each["first"] for each in (one, other)], _overlap(one, other)
    apart = (1 - both / np.maximum(np.minimum(*spans), _MOMENT)).clip(0, 1)
    pause = np.maximum(sum(spans), _MOMENT) / (one["contacts"] + other["contacts"])
    return (apart**_STRICTNESS / (1 + both.abs() / pause)).fillna(0)


def similarity(likeness: pd.Series, shared: pd.Series, handed_over: pd.Series) -> pd.Series:
    """s, where s^2 / (1 - s^2) = (q^4 + h q n^2 / 3)^(1/4) and q = c^2 / (1 - c^2).

    c is the likeness, n the number of shared contacts and h the handover. Contacts drift, so a handover makes up for
    a low likeness; but only with several shared contacts, or any newcomer who met one of them would pass.
    """
    like = likeness.clip(0, 1) ** 2
    raised = (like**4 + handed_over * shared**2 * like * (1 - like) ** 3 / 3) ** 0.25
    return (raised / (raised + (1 - like))) ** 0.5


def times_seen(pairs: pd.DataFrame, *columns: str) -> dict[str, pd.Series]:
    return {f"{name}_seen": pd.to_datetime(pairs[name], unit="s", utc=True).dt.round("ms") for name in columns}


def _weights(contacts: pd.DataFrame) -> pd.DataFrame:
    """weight = calls^(1/4) / sqrt(ln(1 + degree)), and the squared `norm` of each person's weights.

    The root keeps the heaviest tie from deciding alone. A product of two weights has Adamic and Adar's factor.
    """
    rows = contacts[is_informative(contacts)]
    weight = rows["calls"] ** 0.25 * np.log1p(rows["degree"].clip(1)) ** -0.5
    return rows[["src", "dst"]].assign(weight=weight, norm=(weight**2).groupby(rows["src"]).transform("sum"))


def _activity(contacts: pd.DataFrame, people: pd.Series) -> pd.DataFrame:
    spans = contacts.groupby("src").agg(contacts=("dst", "size"), first=("first", "min"), last=("last", "max"))
    return spans.loc[people].reset_index(drop=True)


def _overlap(one: pd.DataFrame, other: pd.DataFrame) -> pd.Series:
    """The seconds for which both were active. It is negative if there was a gap between them."""
    return np.minimum(one["last"], other["last"]) - np.maximum(one["first"], other["first"])
