"""Arithmetic on Spark's Columns and on arrays alike, so that each formula is written once and tested without Spark."""

from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from centrality_udfs.runtime.spark import frames

Values = Any  # a number for each node, as a Column, an array or a Series; or one number for all


def ratio(top: Values, bottom: Values) -> Values:
    """top / bottom, and 0 where bottom is 0."""
    if _are_columns(top, bottom):
        return frames.ratio(top, bottom)
    return top * (bottom != 0) / np.where(bottom == 0, 1.0, bottom)


def least(one: Values, other: Values) -> Values:
    return F.least(F.lit(one), F.lit(other)) if _are_columns(one, other) else np.minimum(one, other)


def greatest(one: Values, other: Values) -> Values:
    return F.greatest(F.lit(one), F.lit(other)) if _are_columns(one, other) else np.maximum(one, other)


def _are_columns(*values: Values) -> bool:
    return not all(isinstance(each, int | float | np.number | np.ndarray | pd.Series) for each in values)
