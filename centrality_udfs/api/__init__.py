"""The Python API. It works in the caller's Spark session and changes none of its settings."""

from centrality_udfs.api.campaigns import evaluate_scores, pick
from centrality_udfs.api.dataframes import (
    Records,
    Result,
    evaluate,
    find_services,
    minimum_cut,
    modularity,
    read_calls,
    score,
    tie_strength,
)
from centrality_udfs.api.folders import History, access, forget, history, open_run, restore, run, update, withdraw
from centrality_udfs.api.over_time import features
from centrality_udfs.api.people import changes, path, person_history, similar, write_report

__all__ = [
    "History",
    "Records",
    "Result",
    "access",
    "changes",
    "evaluate",
    "evaluate_scores",
    "features",
    "find_services",
    "forget",
    "history",
    "minimum_cut",
    "modularity",
    "open_run",
    "path",
    "person_history",
    "pick",
    "read_calls",
    "restore",
    "run",
    "score",
    "similar",
    "tie_strength",
    "update",
    "withdraw",
    "write_report",
]
