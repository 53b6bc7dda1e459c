"""A network with the things that its measures share. Each is computed when it is first asked for, and only then."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from pyspark.sql import DataFrame

from centrality_udfs.engines.choice import engine_for
from centrality_udfs.engines.interface import Engine
from centrality_udfs.engines.network import Network
from centrality_udfs.graph.communities.detect import Communities, detect, given_communities
from centrality_udfs.graph.communities.ids import Earlier
from centrality_udfs.graph.network.degrees import degrees
from centrality_udfs.runtime.spark.workspace import Resume, Workspace, never_resume
from centrality_udfs.settings import Settings


@dataclass(eq=False)
class Context:
    """`assignment` has the user's own communities, as node and community.

    `earlier` has the groups of the run before. `resume` lets a retry reuse the slow stages of a failed attempt.
    """

    work: Workspace
    network: Network
    settings: Settings
    assignment: DataFrame | None = None
    earlier: Earlier = field(default_factory=Earlier)
    resume: Resume = never_resume
    _computed: dict[Callable, DataFrame] = field(default_factory=dict)

    @cached_property
    def degree(self) -> DataFrame:
        """id, degree and strength, with their in_ and out_ forms if the network is directed."""
        return self.work.checkpoint(degrees(self.network))

    @cached_property
    def engine(self) -> Engine:
        return engine_for(self.work, self.network, self.settings)

    @cached_property
    def communities(self) -> Communities:
        engine = self.engine.community_engine()
        if self.assignment is not None:
            return given_communities(engine, self.assignment, self.settings)
        return detect(engine, self.settings.communities, self.earlier, self.resume)

    def computed(self, function: Callable[["Context"], DataFrame]) -> DataFrame:
        """What the function makes of this context. It runs once, as a stage under its own name."""
        if function not in self._computed:
            with self.work.timed(function.__name__):
                self._computed[function] = self.work.checkpoint(function(self))
        return self._computed[function]
