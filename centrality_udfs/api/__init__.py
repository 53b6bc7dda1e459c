"""The Python API. It works in the caller's Spark session and changes none of its settings."""

from centrality_udfs.api.campaigns import evaluate_scores, pick
from centrality_udfs.api.dataframes import (
    Records,
    Result,
    evaluate,
    minimum_cut,
    modularity,
    read_calls,
    score,
    tie_strength,
)
from centrality_udfs.api.folders import History, forget, history, open_run, restore, run, update, withdraw
from centrality_udfs.api.over_time import features

__all__ = [
    "History",
    "Records",
    "Result",
    "evaluate",
    "evaluate_scores",
    "features",
    "forget",
    "history",
    "minimum_cut",
    "modularity",
    "open_run",
    "pick",
    "read_calls",
    "restore",
    "run",
    "score",
    "tie_strength",
    "update",
    "withdraw",
]
