"""Who matters in a call graph, overall and in each community, on Spark.

The names here and `centrality_udfs.charts` are the public API; every other module is internal.

The examples in these docstrings have the package as `cu`, a session as `spark`, and these calls in calls.csv:

    caller,callee,start,duration
    ann,bob,2025-03-03 09:00:10,60
    bob,cy,2025-03-03 09:30:20,120
    cy,ann,2025-03-03 10:00:30,60
    cy,dee,2025-03-03 11:00:40,30
    dee,eve,2025-03-03 12:00:50,300
    eve,flo,2025-03-03 13:00:05,90
    ann,bob,2025-03-03 14:00:15,45

more.csv has one more call, from flo to ann on the next day, and `out` is the folder of a run on calls.csv.
"""

import importlib
from typing import TYPE_CHECKING, Any

from centrality_udfs.errors import CentralityError, HeldBack, InputError
from centrality_udfs.settings import Settings

if TYPE_CHECKING:
    from centrality_udfs.analysis.export import to_graphframe, to_networkx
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
    from centrality_udfs.api.library.functions import (
        alpha_degree,
        betweenness,
        centrality,
        closeness,
        communities,
        constraint,
        degree,
        edge_betweenness,
        ewc,
        harmonic,
        pagerank,
        pcc,
        strength,
    )
    from centrality_udfs.api.library.sql import register
    from centrality_udfs.api.over_time import features
    from centrality_udfs.api.people import changes, path, person_history, similar, write_report
    from centrality_udfs.api.settings import load_settings
    from centrality_udfs.folder.run import Run

__all__ = [
    "CentralityError",
    "HeldBack",
    "History",
    "InputError",
    "Records",
    "Result",
    "Run",
    "Settings",
    "access",
    "alpha_degree",
    "betweenness",
    "centrality",
    "changes",
    "closeness",
    "communities",
    "constraint",
    "degree",
    "edge_betweenness",
    "evaluate",
    "evaluate_scores",
    "ewc",
    "features",
    "find_services",
    "forget",
    "harmonic",
    "history",
    "load_settings",
    "minimum_cut",
    "modularity",
    "open_run",
    "pagerank",
    "path",
    "pcc",
    "person_history",
    "pick",
    "read_calls",
    "register",
    "restore",
    "run",
    "score",
    "similar",
    "strength",
    "tie_strength",
    "to_graphframe",
    "to_networkx",
    "update",
    "withdraw",
    "write_report",
]
_MODULES = (
    "api.library.functions",
    "api.settings",
    "folder.run",
    "api.folders",
    "api.dataframes",
    "api.people",
    "api.campaigns",
    "api.over_time",
    "analysis.export",
    "api.library.sql",
)


def __getattr__(name: str) -> Any:
    """Names are imported on first use, so that Spark's workers load only the modules that their tasks need."""
    for module in _MODULES if name in __all__ else ():
        found = getattr(importlib.import_module(f"{__name__}.{module}"), name, None)
        if getattr(found, "__module__", "") == f"{__name__}.{module}":
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
