"""What a module says about each measure that it adds. Scoring, `show`, `explain` and the report all read this."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from centrality_udfs.engines.network import Shape
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.paths.contenders import Needs
from centrality_udfs.runtime.rows import Rows

Arrays = Mapping[str, np.ndarray]
# From the network's figures and some nodes' columns to new columns of those nodes.
Formula = Callable[[Shape, Arrays], dict[str, np.ndarray]]


class FromDegrees(NamedTuple):
    """A formula on the columns of `Context.degree`."""

    formula: Formula


class FromSearches(NamedTuple):
    """A formula on the columns of `paths.estimate`. All such measures share one set of searches."""

    needs: Needs
    formula: Formula


class Computed(NamedTuple):
    """A function that gives `id` and the measure's columns. Nodes that it leaves out score 0."""

    function: Callable[[Context], Rows]


class OwnTable(NamedTuple):
    """A function that gives no score, but a table. It is stored under the measure's name; see `folder/tables.py`."""

    function: Callable[[Context], Rows]


class Words(NamedTuple):
    """How the report speaks of a measure.

    Its chart has the `heading`, and charts come in the order of their `place`. The person in first place gets a card
    with the `title` in bold and the `remark` after it; without a title there is no card. Lists leave out the people
    for whom the column `unless` is true.
    """

    heading: str
    title: str = ""
    remark: str = ""
    place: int = 100
    unless: str = ""


@dataclass(frozen=True)
class Measure:
    """`columns` are all that it may add to the scores; by default, that is the one of its `name`.

    With `words`, the report charts it and `show` prints it unasked. A measure that `needs_flag` is no choice of the
    setting `measures`, and is computed whenever the nodes have that flag. With `null`, a person for whom it is not
    defined has a null, and not 0.
    """

    name: str
    question: str
    how: FromDegrees | FromSearches | Computed | OwnTable
    columns: tuple[str, ...] = ()
    words: Words | None = None
    needs_flag: str = ""
    null: bool = False

    def __post_init__(self) -> None:
        if not self.columns and not isinstance(self.how, OwnTable):
            object.__setattr__(self, "columns", (self.name,))


def is_score(column: str) -> bool:
    """Whether one of a measure's columns is a score, as against an error, a rank or a label."""
    return not column.endswith(("_se", "_rank")) and column not in ("circle", "seed")


def columns_of(formulas: Iterable[FromDegrees | FromSearches], shape: Shape, nodes: Arrays) -> dict[str, np.ndarray]:
    own = shape.at(nodes["id"])
    return {name: column for each in formulas for name, column in each.formula(own, nodes).items()}


def ratio(top: Any, bottom: Any) -> np.ndarray:
    """top / bottom, and 0 where bottom is 0."""
    return top * (bottom != 0) / np.where(bottom == 0, 1.0, bottom)
