"""What can be set. Other folders may use `definitions`, `loading`, which also checks them, and `values`."""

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
