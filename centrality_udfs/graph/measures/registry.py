"""All measures, from the `MEASURES` of the modules in this folder."""

import pkgutil
from collections.abc import Collection
from importlib import import_module
from pathlib import Path

from centrality_udfs.graph.measures.declaration import Measure
from centrality_udfs.settings import Settings
from centrality_udfs.settings.definitions import MEASURE_NAMES

_ALWAYS = ("degree", "strength")
_MODULES = [import_module(f"{__package__}.{each.name}") for each in pkgutil.iter_modules([str(Path(__file__).parent)])]
_DECLARED = {each.name: each for module in _MODULES for each in getattr(module, "MEASURES", ())}
MEASURES: dict[str, Measure] = {name: _DECLARED[name] for name in MEASURE_NAMES} | _DECLARED
MAY_BE_NULL = {column for each in MEASURES.values() if each.null for column in each.columns}


def wanted(settings: Settings, flags: Collection[str]) -> list[Measure]:
    """The measures to compute, where the nodes have the columns `flags`."""
    names = (*_ALWAYS, *settings.measures)
    return [each for each in MEASURES.values() if each.name in names or each.needs_flag in flags]
