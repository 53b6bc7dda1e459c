"""The public way to make settings. See conf/default.toml."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from centrality_udfs.ingest.layout import chosen_layout
from centrality_udfs.ingest.vocabulary import vocabulary
from centrality_udfs.settings import Settings
from centrality_udfs.settings.loading import given_values, with_values


def load_settings(
    config: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | Iterable[str] = (),
    *,
    base: Settings | None = None,
) -> Settings:
    """Checked settings: the defaults, changed by a file and then by single values.

    Args:
        config: A TOML file in the form of conf/default.toml.
        overrides: Values by their dotted names, or texts as `--set` takes them.
        base: Settings to start from, in the place of the defaults.

    Raises:
        InputError: For an unknown name, or a value that the setting cannot take.

    >>> cu.load_settings(overrides={"ties.beta": 0.9}) == cu.load_settings(overrides=["ties.beta=0.9"])
    True
    """
    settings = with_values(base or Settings(), given_values(config, overrides))
    chosen_layout(settings.records.layout)
    vocabulary(settings.records.words)
    return settings
