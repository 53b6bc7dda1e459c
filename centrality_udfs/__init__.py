"""Who matters in a call graph, overall and in each community, on Spark.

The names here and `centrality_udfs.charts` are the public API; every other module is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from centrality_udfs.config import load_settings
from centrality_udfs.errors import CentralityError, InputError
from centrality_udfs.settings import Settings

if TYPE_CHECKING:
    from centrality_udfs.api import (
        History,
        Records,
        Result,
        evaluate,
        forget,
        history,
        minimum_cut,
        modularity,
        open_run,
        read_calls,
        restore,
        run,
        score,
        tie_strength,
        update,
        withdraw,
    )
    from centrality_udfs.report.export import to_graphframe, to_networkx
    from centrality_udfs.store.runs import Run

__all__ = [
    "CentralityError",
    "History",
    "InputError",
    "Records",
    "Result",
    "Run",
    "Settings",
    "evaluate",
    "forget",
    "history",
    "load_settings",
    "minimum_cut",
    "modularity",
    "open_run",
    "read_calls",
    "restore",
    "run",
    "score",
    "tie_strength",
    "to_graphframe",
    "to_networkx",
    "update",
    "withdraw",
]
_HOMES = {"Run": "store.runs", "to_graphframe": "report.export", "to_networkx": "report.export"}


def __getattr__(name: str) -> Any:
    """Imported on first use, so that `centrality inspect` and `show` need not load Spark."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)
