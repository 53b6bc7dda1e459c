"""What can be set. `config` loads and checks it."""

from centrality_udfs.settings.definitions import (
    COMMUNITY_METHODS,
    DEFAULT_MEASURES,
    CommunitySettings,
    GraphSettings,
    IterationSettings,
    PathSettings,
    PccSettings,
    RecordSettings,
    Settings,
    SparkSettings,
)

__all__ = [
    "COMMUNITY_METHODS",
    "DEFAULT_MEASURES",
    "CommunitySettings",
    "GraphSettings",
    "IterationSettings",
    "PathSettings",
    "PccSettings",
    "RecordSettings",
    "Settings",
    "SparkSettings",
]
