"""The people and ties that the report's pictures can show: all in a small network, else those around its leaders."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from centrality_udfs.analysis.people.ties import TiesAround, both_ways, hashes_of, scores_by_hash, services_of
from centrality_udfs.analysis.report.facts import Facts
from centrality_udfs.folder import queries
from centrality_udfs.graph.network import lists

# These keep the file below 5 MB. If names are long, there are fewer people.
_MOST_PEOPLE, _TIES_FOR_EACH_PERSON, _LABEL_BYTES, _MOST_BYTES = 20_000, 6, 64, 3_900_000
_TIES_EACH, _CIRCLE_MATES, _CIRCLES_EACH = 30, 12, 12
_MOST_HELD_EDGES = 5_000_000  # each takes 48 bytes on the driver


class Pictures(NamedTuple):
    """`data` is JSON for networks.js. `people` counts each person's `contacts`, and the `seeds` among these.

    In a directed graph it also counts those whom they reach, as `forth`, and those who reach them, as `back`.
    """

    data: str
    people: pd.DataFrame


def d3() -> str:
    """The code of D3 with its licence, which every copy must carry."""
    licence, code = (Path(__file__).with_name("templates") / name for name in ("d3.LICENSE", "d3.min.js"))
    return f"/*\n{licence.read_text('utf-8')}*/\n{code.read_text('utf-8')}"


def pictures(facts: Facts, named: Iterable[str]) -> Pictures:
    """The people include all who are `named` on the page."""
    around, most = TiesAround(facts.run, often=facts.run.info.edges <= _MOST_HELD_EDGES), _MOST_PEOPLE
    while (size := len((found := _with_at_most(most, facts, around, list(named))).data.encode())) > _MOST_BYTES:
        most = int(0.95 * min(most, len(found.people)) * _MOST_BYTES / size)
    return found


def _with_at_most(most: int, facts: Facts, around: TiesAround, named: list[str]) -> Pictures:
    run, circles = facts.run, _circles(facts)
    rows = _in_order(facts, _people(most, facts, around, circles, named))
    hidden, by_node = facts.hidden(rows), rows.set_index("node")
    places = {node: place for place, node in enumerate(rows["node"])}
    lines = _lines(facts, around, rows.index)
    held, sure = _ties_to_write(lines, rows.index, _leaders(facts), _TIES_FOR_EACH_PERSON * most)
    # A flagged number's ties are too many to read, and nearly all go one way.
    unread = rows["degree"].where(rows.index.isin(services_of(run)), 0)
    contacts = lines["src"].value_counts().reindex(rows.index).fillna(unread)
    people = {
        "name": [_label(name) for name in facts.shown(by_node)],
        "id": [None if hides else _label(node) for node, hides in zip(rows["node"], hidden, strict=True)],
        "community": [_label(str(each)) for each in rows["community"]],
        "circle": rows["circle"].tolist() if "circles" in run.tables else None,
        "rank": rows["circle_rank"].mask(hidden, 0).tolist() if "circles" in run.tables else None,
        "contacts": contacts.astype(int).tolist(),
        "sure": sure,
        **{column: rows[column].astype(int).tolist() for name, column in lists.COLUMNS.items() if name in run.tables},
    }
    communities = []
    for group in facts.communities.itertuples():
        own = circles[circles["community"] == group.community]
        largest = [[each.circle, each.size, places.get(each.leader)] for each in own.head(_CIRCLES_EACH).itertuples()]
        entry = {"name": _label(str(group.community)), "size": group.size, "leader": places.get(group.leader)}
        communities.append(entry | {"count": len(own), "circles": largest})
    weights = ["forth", "back"] if run.settings.graph.directed else ["weight"]
    ties = [held["one"].tolist(), held["other"].tolist()]
    ties += [[float(f"{each:.3g}") or 0 for each in held[name]] for name in weights]
    seeds = hashes_of(queries.top(run, "seeds", None, None)["node"].to_pylist() if "seeds" in run.tables else [])
    known = {"contacts": contacts, "seeds": lines["dst"].isin(seeds).groupby(lines["src"]).sum()}
    known |= {name: (lines[name] > 0).groupby(lines["src"]).sum() for name in weights}
    return Pictures(
        _json({"people": people, "ties": ties, "communities": communities}),
        pd.DataFrame(known).reindex(rows.index).fillna(0).set_axis(by_node.index),
    )


def _circles(facts: Facts) -> pd.DataFrame:
    """The circles of the listed communities, the largest first."""
    if "circles" not in facts.run.tables:
        return pd.DataFrame(columns=["circle", "community", "size", "leader"])
    inside = pc.field("community").isin(facts.communities["community"].tolist())
    return queries.top(facts.run, "circles", "size", None, inside).to_pandas()


def _leaders(facts: Facts) -> np.ndarray:
    """Those in a top list, and the leaders of the listed groups."""
    return hashes_of([*facts.people.index, *pd.concat([facts.communities, facts.circles])["leader"].dropna()])


def _people(most: int, facts: Facts, around: TiesAround, circles: pd.DataFrame, named: Iterable[str]) -> pd.DataFrame:
    """The scores of the people to draw, by hash. If not all fit, a greater `depth` keeps more of one's ties."""
    run = facts.run
    if run.info.people <= most:
        rows = queries.top(run, "scores", None, None, columns=facts.brief).to_pandas()
        return rows.set_axis(hashes_of(rows["node"]))
    groups = pd.concat([facts.communities, facts.circles, circles.groupby("community").head(_CIRCLES_EACH)])
    depth = dict.fromkeys(hashes_of([*groups["leader"].dropna(), *named]), 1)
    depth |= dict.fromkeys(_leaders(facts), _TIES_EACH)
    if facts.focus:
        depth |= dict.fromkeys(_strongest(facts, around, hashes_of(facts.focus))["dst"], 2 * _TIES_EACH)
        depth |= dict.fromkeys(hashes_of(facts.focus), 1000)
    ties = _strongest(facts, around, np.array(list(depth)))
    wanted = [pd.Series(0.0, list(depth)), (ties["place"] / ties["src"].map(depth)).set_axis(ties["dst"])]
    if "circles" in run.tables:
        by_circle = dict.fromkeys(groups["circle"].dropna(), 1) | dict.fromkeys(facts.people["circle"], 3)
        inner = pc.field("circle").isin(list(map(int, by_circle))) & (pc.field("circle_rank") <= _CIRCLE_MATES)
        mates = queries.rows_where(run, "scores", inner, ["node", "circle", "circle_rank"])
        wanted.append((2 * mates["circle_rank"] / mates["circle"].map(by_circle)).set_axis(hashes_of(mates["node"])))
    chosen = pd.concat(wanted).sort_index().sort_values(kind="stable").index.unique()[:most]
    return scores_by_hash(run, chosen.to_numpy(), *facts.brief)


def _in_order(facts: Facts, rows: pd.DataFrame) -> pd.DataFrame:
    """Outsiders come last and shuffled, since an order by id or by hash would reveal something of their ids."""
    hidden = facts.hidden(rows)
    outsiders = rows[hidden].sample(frac=1, random_state=np.random.default_rng())
    return pd.concat([rows[~hidden].sort_values("node"), outsiders])


def _lines(facts: Facts, ties: TiesAround, people: Iterable[int]) -> pd.DataFrame:
    """src (one of the people, but no service), dst and weight, the strongest first.

    In a directed graph that is the weight of the stronger arc, and `forth` and `back` are those of both.
    """
    asked = np.setdiff1d(np.array(people), services_of(facts.run))
    edges = ties.graph.edges(ties.touching(asked))
    lines = both_ways(edges)
    if ties.graph.settings.directed:
        is_forth = lines.index < len(edges)
        lines = lines.assign(forth=lines["weight"] * is_forth, back=lines["weight"] * ~is_forth)
        lines = lines.groupby(["src", "dst"], as_index=False).max()
    lines = lines[lines["src"].isin(asked)]
    return lines.sort_values(["weight", "src", "dst"], ascending=[False, True, True], ignore_index=True)


def _strongest(facts: Facts, around: TiesAround, people: np.ndarray) -> pd.DataFrame:
    lines = _lines(facts, around, people).groupby("src").head(_TIES_EACH)
    return lines.assign(place=lines.groupby("src").cumcount() + 1)


def _ties_to_write(
    lines: pd.DataFrame, people: pd.Index, leaders: np.ndarray, most: int
) -> tuple[pd.DataFrame, list[int]]:
    """The indices `one` and `other` and the weights, keeping the leaders' and then each person's strongest ties first;
    and for each person, how many of their written ties are at least as strong as all that were left out."""
    ends = np.sort([people.get_indexer(lines[end]) for end in ("src", "dst")], axis=0)
    ties = pd.DataFrame({"one": ends[0], "other": ends[1], "weight": lines["weight"]})
    if "forth" in lines:
        is_turned = people.get_indexer(lines["src"]) != ends[0]
        ties = ties.assign(
            forth=lines["forth"].mask(is_turned, lines["back"]), back=lines["back"].mask(is_turned, lines["forth"])
        )
    place = lines.groupby("src").cumcount()
    place = place.mask(lines["src"].isin(leaders) & (place < _TIES_EACH), -1)
    ties = ties.assign(place=place)[ends[0] >= 0].sort_values(["place", "one", "other"])
    ties = ties.drop_duplicates(["one", "other"]).head(most)
    held = ties.sort_values(["weight", "one", "other"], ascending=[False, True, True])
    is_held = np.isin(ends[0] * len(people) + ends[1], held["one"] * len(people) + held["other"])
    strongest_missing = lines["src"].map(lines[~is_held].groupby("src")["weight"].max()).fillna(0)
    sure = (is_held & (lines["weight"] >= strongest_missing)).groupby(lines["src"]).sum()
    return held, sure.reindex(people, fill_value=0).clip(upper=_TIES_EACH).tolist()


def _label(text: str) -> str:
    short = text[:_LABEL_BYTES]
    while len(_json(short).encode()) > _LABEL_BYTES:
        short = short[:-1]
    return short if short == text else f"{short[:-1]}…"


def _json(value: Any) -> str:
    """Without a `<`, nothing in it can end the script that holds it."""
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=int).replace("<", "\\u003c")
