"""In words: what the communities are worth, and what became of the groups since the run before."""

from contextlib import suppress
from typing import Any

import pandas as pd

from centrality_udfs.analysis.people import earlier
from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.run import Run
from centrality_udfs.graph.communities.changes import CHANGES
from centrality_udfs.graph.communities.ids import TABLE_OF

# _CLEAR and _REAL are shares of the way from the modularity by chance to 1. _NOISE is an absolute difference.
_CLEAR, _REAL, _NOISE = 0.3, 0.1, 0.02
_REGROUPED, _MOST_REGROUPED, _MOST_OTHERS = ("split", "merged"), 300, 20


def verdict(network: dict[str, Any]) -> str:
    """A sentence on the modularity among a manifest's figures of the network."""
    found = f"Modularity is {network['modularity']:.2f}"
    by_chance = network.get("modularity_by_chance")
    if by_chance is None:
        return f"{found}."
    found += f", where chance gives {by_chance:.2f}: "
    if are_as_by_chance(network):
        return found + "these communities hardly differ from chance, so do not read much into their borders."
    if network["modularity"] - by_chance < _CLEAR * (1 - by_chance):
        return found + "the communities are real, but their borders are loose."
    return found + "the communities are clearly set apart."


def are_as_by_chance(network: dict[str, Any]) -> bool:
    by_chance = network.get("modularity_by_chance")
    return by_chance is not None and network["modularity"] - by_chance < max(_REAL * (1 - by_chance), _NOISE)


def changes_since(run: Run, other: Run | None = None) -> pd.DataFrame:
    """The table `group_changes`, since the `other` run or else the one before. It is empty if there is none."""
    if other is not None and other.id != run.info.previous:
        with suppress(InputError):  # the user's own groups are not followed
            return earlier.changes_of_groups(run, other).to_pandas()
    elif "group_changes" in run.tables:
        return queries.top(run, "group_changes", None, None).to_pandas()
    return pd.DataFrame()


def tally(changes: pd.DataFrame, since: str = "the run before") -> list[str]:
    """For each kind of group, a line that counts its changes."""
    lines = []
    for kind, name in TABLE_OF.items() if len(changes) else ():
        rows = changes[changes["kind"] == kind]
        counts = rows["change"].value_counts().reindex(CHANGES, fill_value=0).to_dict()
        counts["with a new leader"] = rows["new_leader"].sum()
        if parts := [f"{count:,} {what}" for what, count in counts.items() if count]:
            lines.append(f"{name.capitalize()} since {since}: {', '.join(parts)}.")
    return lines


def most_changed(changes: pd.DataFrame) -> pd.DataFrame:
    """The splits and mergers by size, and then the largest of the other changes, in `words`.

    A group that merged into another has that one's leader.
    """
    rows = changes[(changes["change"] != "same") | changes["new_leader"]]
    rows = rows.assign(
        most=rows[["size", "size_before"]].max(axis=1), usual=rows["change"].isin(CHANGES[4:]) & ~rows["new_leader"]
    )
    rows = rows.sort_values(["usual", "most", "kind", "group"], ascending=[True, False, False, True])
    is_regrouped = rows["change"].isin(_REGROUPED)
    shown = pd.concat(
        [rows[is_regrouped].head(_MOST_REGROUPED), rows[~is_regrouped].groupby("kind").head(_MOST_OTHERS)]
    )
    leaders = changes.set_index(["kind", "group"])["leader"]
    parts = rows[is_regrouped].groupby(["kind", "change", "other"])["group"].agg(list)
    described = []
    for row in shown.to_dict("records"):
        kind, change, other = row["kind"], row["change"], row["other"]
        if change == "merged" and not row["size"]:
            row |= {"words": f"merged into {other:.0f}", "leader": leaders.get((kind, other))}
        elif change == "split" and not row["size_before"]:
            row["words"] = f"split off from {other:.0f}"
        elif change in _REGROUPED:
            others = ", ".join(
                f"{each:.0f}" for each in dict.fromkeys([other, *parts.get((kind, change, row["group"]), [])])
            )
            row["words"] = (
                f"merged with {others}"
                if change == "merged"
                else f"split into {'this and ' if row['size'] else ''}{others}"
            )
        described.append({"words": change} | row)
    return pd.DataFrame(described)
