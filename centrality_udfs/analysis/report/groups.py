"""In words: what the communities are worth, and what became of the groups since the run before."""

from collections import Counter
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.analysis.people.earlier import CHANGED
from centrality_udfs.folder import queries
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.scans import scan
from centrality_udfs.graph.communities.changes import CHANGES
from centrality_udfs.graph.communities.ids import TABLE_OF

# _CLEAR and _REAL are shares of the way from the modularity by chance to 1. _NOISE is an absolute difference.
_CLEAR, _REAL, _NOISE = 0.3, 0.1, 0.02
_SHOWN = 20


def verdict(network: dict[str, Any]) -> str:
    """A sentence on the modularity among a manifest's figures of the network."""
    found = f"Modularity is {network['modularity']:.2f}"
    by_chance = network.get("modularity_by_chance")
    if by_chance is None:
        return f"{found}."
    above = network["modularity"] - by_chance
    found += f", where chance gives {by_chance:.2f}: "
    if above < max(_REAL * (1 - by_chance), _NOISE):
        return found + "these communities hardly differ from chance, so do not read much into their borders."
    if above < _CLEAR * (1 - by_chance):
        return found + "the communities are real, but their borders are loose."
    return found + "the communities are clearly set apart."


def tally(run: Run) -> list[str]:
    """For each kind of group, a line that counts its changes."""
    if "group_changes" not in run.tables:
        return []
    counts = sum(scan(run, "group_changes", ["kind", "change", "new_leader"], _counted), Counter[tuple[str, str]]())
    said = {
        name: [f"{counts[kind, what]:,} {what}" for what in (*CHANGES, "with a new leader") if counts[kind, what]]
        for kind, name in TABLE_OF.items()
    }
    return [f"{name.capitalize()} since the run before: {', '.join(parts)}." for name, parts in said.items() if parts]


def most_changed(run: Run) -> pd.DataFrame:
    """Of each kind, the largest groups that were born, split, merged or ended, or got a new leader; then the others."""
    if "group_changes" not in run.tables:
        return pd.DataFrame()
    notable = pc.field("change").isin(CHANGES[:4]) | pc.field("new_leader")
    lists = [
        (by, (pc.field("kind") == kind) & among)
        for kind in TABLE_OF
        for among in (notable, CHANGED)
        for by in ("size", "size_before")
    ]
    rows = pa.concat_tables(queries.tops(run, "group_changes", lists, _SHOWN)).to_pandas()
    rows["usual"] = ~(rows["change"].isin(CHANGES[:4]) | rows["new_leader"])
    rows["most"] = rows[["size", "size_before"]].max(axis=1)
    rows = rows.drop_duplicates(["kind", "group"])
    rows = rows.sort_values(["kind", "usual", "most"], ascending=[False, True, False], kind="stable")
    return rows.groupby("kind", sort=False).head(_SHOWN).reset_index(drop=True)


def in_words(row: Any) -> str:
    if row["change"] == "split":
        return f"split {'into this and' if row['size_before'] else 'off from'} {row['other']:.0f}"
    if row["change"] == "merged":
        return f"merged {'with' if row['size'] else 'into'} {row['other']:.0f}"
    return row["change"]


def _counted(piece: pa.Table) -> Counter[tuple[str, str]]:
    rows = piece.to_pandas()
    led = rows[rows["new_leader"]].assign(change="with a new leader")
    return Counter(pd.concat([rows, led]).value_counts(["kind", "change"]).to_dict())
