"""A network with the things that its measures share. Each is computed when it is first asked for, and only then."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from centrality_udfs.engines.choice import engine_for
from centrality_udfs.engines.interface import Engine
from centrality_udfs.engines.network import Network
from centrality_udfs.graph.communities.detect import Communities, detect, given_communities
from centrality_udfs.graph.communities.ids import Earlier
from centrality_udfs.runtime.progress import Work
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.settings import Settings


def _never_resume(stage: str, kind: type, compute: Callable[[], tuple[Rows, Any]]) -> tuple[Rows, Any]:
    return compute()


@dataclass(eq=False)
class Context:
    """`assignment` has the user's own communities, as node and community. `earlier` has the groups of the run before.

    `resume(stage, kind, compute)` gives a slow stage's rows and its facts, which are of the type `kind`. It may take
    them from a failed attempt in the place of calling `compute`.
    """

    network: Network
    settings: Settings
    assignment: Rows | None = None
    earlier: Earlier = field(default_factory=Earlier)
    resume: Callable[..., tuple[Rows, Any]] = _never_resume
    _computed: dict[Callable, Rows] = field(default_factory=dict)

    @property
    def work(self) -> Work:
        return self.network.runner.work

    @cached_property
    def degree(self) -> Rows:
        """id, degree and strength, with their in_ and out_ forms if the network is directed."""
        network = self.network
        return network.runner.degrees(network.nodes, network.edges, network.directed)

    @cached_property
    def engine(self) -> Engine:
        return engine_for(self.network, self.settings)

    @cached_property
    def earlier_groups(self) -> Rows | None:
        """id, and the community and the circle that each node was in last. They are NEW for a newcomer."""
        return self.earlier.among(self.network.nodes)

    @cached_property
    def communities(self) -> Communities:
        engine = self.engine.community_engine()
        if self.assignment is not None:
            return given_communities(engine, self.assignment, self.settings)
        return detect(engine, self.settings.communities, self.earlier, self.earlier_groups, self.resume)

    def computed(self, function: Callable[["Context"], Rows]) -> Rows:
        """What the function makes of this context. It runs once, as a stage under its own name."""
        if function not in self._computed:
            with self.work.timed(function.__name__):
                self._computed[function] = function(self).checkpoint()
        return self._computed[function]
