"""How alike two ids are, by their contacts and by when they were active. docs/people.md has the formula."""

from typing import Any

import numpy as np
import pandas as pd

MOST_CONTACTS = 1000  # to share a contact who has more says nothing
_STRICTNESS = 12  # an overlap of a twentieth of the shorter time halves a handover
_MOMENT = 1.0  # second


def contact_weight(calls: Any, log_degree: Any) -> Any:
    """For Columns or arrays alike. The root keeps the heaviest tie from deciding alone. A product of two weights
    has Adamic and Adar's factor for a rare contact."""
    return calls**0.25 * log_degree**-0.5


def overlap(one: pd.DataFrame, other: pd.DataFrame) -> pd.Series:
    """Seconds for which both were active; below 0, those between them. Each has `first`, `last` and `contacts`."""
    return np.minimum(one["last"], other["last"]) - np.maximum(one["first"], other["first"])


def handover(one: pd.DataFrame, other: pd.DataFrame) -> pd.Series:
    """1 if one began just as the other ended, and 0 if one was only ever active beside the other.

    A gap is measured in the usual time between their contacts, so no unit of time is built in.
    """
    spans, both = [each["last"] - each["first"] for each in (one, other)], overlap(one, other)
    apart = (1 - both / np.maximum(np.minimum(*spans), _MOMENT)).clip(0, 1)
    pause = np.maximum(sum(spans), _MOMENT) / (one["contacts"] + other["contacts"])
    return (apart**_STRICTNESS / (1 + both.abs() / pause)).fillna(0)


def similarity(likeness: pd.Series, shared: pd.Series, handed_over: pd.Series) -> pd.Series:
    """`likeness` is the cosine of their contacts' weights, and without a handover the result.

    Two ids of one time must be very alike to stand out among friends. Contacts drift, so ids in turn need less; but
    they need several `shared` ones, or any newcomer who met one contact would pass.
    """
    like, unlike = likeness.clip(0, 1) ** 2, 1 - likeness.clip(0, 1) ** 2
    raised = (like**4 + handed_over * shared**2 * like * unlike**3 / 3) ** 0.25
    return (raised / (raised + unlike)) ** 0.5


def as_times(seconds: pd.Series) -> pd.Series:
    return pd.to_datetime(seconds, unit="s", utc=True).dt.round("ms")
