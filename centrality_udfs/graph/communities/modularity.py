"""How good the communities are: Newman's weighted modularity, that which chance gives, and their firmness."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from centrality_udfs.engines.interface import FIRMNESS, CommunityEngine
from centrality_udfs.engines.kernels.null_model import shuffled_modularity
from centrality_udfs.engines.network import Network, both_ways, no_loops
from centrality_udfs.runtime.native.hashing import xxhash64
from centrality_udfs.runtime.rows import Columns, Rows
from centrality_udfs.settings import CommunitySettings, Settings

SHUFFLED_EDGES = 50_000
_ENDS_OF_A_HUB = 30  # in the sample
TRIALS = 5
QUICK_EDGES = 60_000


class Mixing(NamedTuple):
    """The weight `inside` communities, the `total` weight, and the share that would be inside `by_chance`."""

    inside: float
    total: float
    by_chance: float

    @classmethod
    def of(cls, weights: Rows) -> "Mixing":
        """From `community_weights`."""
        squared = weights.assign(lambda rows: {"square": rows["volume"] ** 2})
        inside, volume, squares = squared.totals(internal_weight="sum", volume="sum", square="sum").values()
        return cls(inside, volume / 2, squares / volume**2)

    @property
    def modularity(self) -> float:
        """The share of the weight inside communities, less the share expected from the strengths alone."""
        return self.inside / self.total - self.by_chance


def community_weights(links: Rows) -> Rows:
    """community, internal_edges, internal_weight and volume, which is its members' strength. A loop counts twice."""

    def by_end(some: pa.Table) -> list[pa.Table]:
        link = Columns(some)
        inside = link["src"] == link["dst"]
        sums = {"internal_edges": link["edges"] * inside, "internal_weight": link["weight"] * inside}
        nothing = {name: 0 * values for name, values in sums.items()}
        ends = {"src": sums, "dst": nothing}
        return [pa.table({"community": link[end], **own, "volume": link["weight"]}) for end, own in ends.items()]

    return links.map(by_end).aggregate("community", internal_edges="sum", internal_weight="sum", volume="sum")


def modularity_by_chance(network: Network, degree: Rows, settings: CommunitySettings) -> float:
    """The modularity that Leiden finds once the ties are dealt out at random. `degree` has id and degree.

    It hardly depends on the graph's size, so a large graph is represented by a sample of its people, with all their
    ties. A hub is always in that sample, with a sample of its ties.
    """
    ends = both_ways(no_loops(network.pairs))
    every = math.ceil(network.edge_count / SHUFFLED_EDGES)
    if every > 1:
        hubs = degree.select("id", "degree").filter(lambda node: node["degree"] >= _ENDS_OF_A_HUB * every).table()
        ends = ends.filter(partial(_is_sampled, hubs["id"].to_numpy(), every))
    found = ends.select("src", "weight").by_key((), lambda all_ends: all_ends).collect(partial(_shuffled, settings))
    return max(found, default=0.0)


def _is_sampled(hubs: np.ndarray, every: int, end: Columns) -> np.ndarray:
    key = np.where(np.isin(end["src"], hubs), xxhash64(end.table["src"], end.table["dst"]), end["src"])
    return key % every == 0


def _shuffled(settings: CommunitySettings, ends: pa.Table) -> float:
    return shuffled_modularity(ends["src"].to_numpy(), ends["weight"].to_numpy(), settings.resolution, settings.seed)


def firmness(engine: CommunityEngine, settings: Settings, groups: Rows) -> Rows:
    """From id, community and perhaps circle to their columns of FIRMNESS, which are null where not worked out."""
    chosen, network = settings.communities, engine.network
    found = network.nodes.select("id")
    is_quick = network.fits_one_task and network.edge_count <= QUICK_EDGES
    if chosen.firmness == "always" or (chosen.firmness == "auto" and is_quick and settings.wants("pcc")):
        trials = [replace(chosen, seed=chosen.seed + 1 + trial) for trial in range(TRIALS)]
        with network.runner.work.timed("firmness"):
            found = engine.firmness(groups, trials)
    lacking = [name for kind, name in FIRMNESS.items() if kind in groups.columns and name not in found.columns]
    return found.assign(lambda _: dict.fromkeys(lacking, np.nan))
