"""All measures, from the `MEASURES` of each module."""

from importlib import import_module

from centrality_udfs.graph.measures.declaration import Measure
from centrality_udfs.settings import DEFAULT_MEASURES, Settings
from centrality_udfs.settings.values import as_dict

_MODULES = (
    "degree",
    "closeness",
    "ewc",
    "betweenness",
    "pcc",
    "eigenvector",
    "pagerank",
    "laplacian",
    "clustering",
    "scaled",
    "steps",
    "coreness",
    "exposure",
)
ALWAYS = ("degree", "strength")
_DECLARED = [each for name in _MODULES for each in import_module(f"centrality_udfs.graph.measures.{name}").MEASURES]
MEASURES: dict[str, Measure] = {m.name: m for m in sorted(_DECLARED, key=lambda m: m.name not in DEFAULT_MEASURES)}


def wanted(settings: Settings) -> list[Measure]:
    values = as_dict(settings)
    return [
        each for name, each in MEASURES.items() if name in ALWAYS or settings.wants(name) or values.get(each.setting)
    ]
