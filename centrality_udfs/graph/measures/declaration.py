"""What a module says of each measure that it adds. Settings, scoring, `show`, `explain` and the report read this."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from pyspark.sql import Column, DataFrame

from centrality_udfs.engines.network import Network
from centrality_udfs.graph.communities.detect import Communities
from centrality_udfs.graph.paths.contenders import Needs
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings

Columns = dict[str, Column]
Formula = Callable[[Network, Settings], Columns]


class Context(NamedTuple):
    """What is there when measures are computed. `degree` has id, degree and strength, with in_ and out_ forms
    if the network is directed."""

    work: Workspace
    network: Network
    settings: Settings
    degree: DataFrame
    communities: Communities


class FromDegrees(NamedTuple):
    """A formula on the columns of `Context.degree`."""

    formula: Formula


class FromSearches(NamedTuple):
    """A formula on the columns of `paths.search.Search.add`. All such measures share one set of searches."""

    needs: Needs
    formula: Formula


class Computed(NamedTuple):
    """A stage of its own, named after the function. That gives `id` and the columns; nodes left out score 0."""

    function: Callable[[Context], DataFrame]


class OwnTable(NamedTuple):
    """No score, but a table under the measure's name, which `store.tables` must declare too."""

    function: Callable[[Context], DataFrame]


class Words(NamedTuple):
    """For the report: the `heading` of the chart; and of the person in first place, a `title` in bold and a `remark`
    after it. Without a title, they get no card.

    Charts come in the order of their `place`. Lists leave out those for whom the column `unless` is true.
    """

    heading: str
    title: str = ""
    remark: str = ""
    place: int = 100
    unless: str = ""


@dataclass(frozen=True)
class Measure:
    """`columns` are all that it may add to the scores; by default, the one of its `name`.

    With `words`, the report charts it and `show` prints it unasked. With a `setting`, it is computed whenever that
    is given, and is no choice of `measures`.
    """

    name: str
    question: str
    how: FromDegrees | FromSearches | Computed | OwnTable
    columns: tuple[str, ...] = ()
    words: Words | None = None
    setting: str = ""

    def __post_init__(self) -> None:
        if not self.columns and not isinstance(self.how, OwnTable):
            object.__setattr__(self, "columns", (self.name,))


def is_score(column: str) -> bool:
    """Of a measure's columns, as against an error, a rank or a label."""
    return not column.endswith(("_se", "_rank")) and column not in ("circle", "seed")


def columns_of(formulas: Iterable[FromDegrees | FromSearches], network: Network, settings: Settings) -> Columns:
    return {name: column for each in formulas for name, column in each.formula(network, settings).items()}
