"""A function for each measure. Each takes a pandas, Arrow or Spark table of edges, and returns the same kind."""

from collections.abc import Hashable, Iterable, Sequence
from types import EllipsisType
from typing import Any, TypeAlias, TypeVar

import pandas as pd
import pyarrow as pa

from centrality_udfs.api.library.in_process import of_a_table
from centrality_udfs.api.library.request import Roles, measures_named, with_options
from centrality_udfs.errors import InputError
from centrality_udfs.settings import Settings

Table = TypeVar("Table")
Weight: TypeAlias = Hashable | EllipsisType | None
By: TypeAlias = Hashable | Sequence[Hashable] | None


def centrality(
    edges: Table,
    measures: str | Iterable[str],
    *,
    src: Hashable = "src",
    dst: Hashable = "dst",
    weight: Weight = ...,
    by: By = None,
    directed: bool = False,
    nodes: Any = None,
    settings: Settings | None = None,
) -> Table:
    """Several measures at once. Closeness, harmonic closeness and betweenness then share their searches.

    Rows of the same src and dst add up. In an undirected graph, the stronger of a pair's two directions counts.
    docs/library.md has the details.

    Args:
        edges: A pandas, Arrow or Spark table with a row for each edge.
        measures: The names of any scores of docs/measures.md, or `communities`, as a list or separated by commas.
            Or else `overlap` or `edge_betweenness` alone, which give `src` and `dst` in the place of `node`.
        src: The column with one end of each edge, or with its start if the graph is directed.
        dst: The column with the other end.
        weight: The column that says how strong each edge is. By default it is `weight`, if there is one. With None,
            all edges are equally strong.
        by: One or more columns. The rows that agree in them are a graph of their own.
        directed: Whether an edge goes only from src to dst.
        nodes: The ids of people who may have no edge, as a list or as a table with `node` and the `by` columns.
        settings: From `load_settings`, for what has no keyword.

    Returns:
        A table of the same kind, with the `by` columns, `node`, and the columns of each measure.

    Raises:
        InputError: For a column that is missing or of the wrong type, and for rows without an end or a sound weight.

    >>> import pandas as pd
    >>> edges = pd.DataFrame({"src": ["a", "b", "c"], "dst": ["b", "c", "d"], "weight": [4, 1, 4]})
    >>> list(cu.centrality(edges, "degree,betweenness").columns)
    ['node', 'degree', 'betweenness', 'betweenness_se']
    """
    return _scored(edges, measures, Roles(src, dst, weight, by), nodes, with_options(settings, directed, {}))


def degree(
    edges: Table,
    *,
    src: Hashable = "src",
    dst: Hashable = "dst",
    weight: Weight = ...,
    by: By = None,
    directed: bool = False,
    nodes: Any = None,
    settings: Settings | None = None,
) -> Table:
    """The number k of each person's edges (Freeman, 1979).

    Args:
        edges, src, dst, weight, by, directed, nodes, settings: As for `centrality`.

    Returns:
        `node` and `degree`; and if directed, `in_degree` and `out_degree`, of which it is the total.

    >>> import pandas as pd
    >>> edges = pd.DataFrame({"src": ["a", "b", "c"], "dst": ["b", "c", "d"], "weight": [4, 1, 4]})
    >>> cu.degree(edges)["degree"].tolist()
    [1, 2, 2, 1]
    """
    chosen = with_options(settings, directed, {})
    return _scored(edges, "degree", Roles(src, dst, weight, by), nodes, chosen)


def strength(
    edges: Table,
    *,
    src: Hashable = "src",
    dst: Hashable = "dst",
    weight: Weight = ...,
    by: By = None,
    directed: bool = False,
    nodes: Any = None,
    settings: Settings | None = None,
) -> Table:
    """The sum s of the weights of each person's edges (Opsahl, Agneessens and Skvoretz, 2010).

    Args:
        edges, src, dst, weight, by, directed, nodes, settings: As for `centrality`.

    Returns:
        `node` and `strength`; and if directed, `in_strength` and `out_strength`.

    >>> import pandas as pd
    >>> edges = pd.DataFrame({"src": ["a", "b", "c"], "dst": ["b", "c", "d"], "weight": [4, 1, 4]})
    >>> cu.strength(edges)["strength"].tolist()
    [4.0, 5.0, 5.0, 4.0]
    """
    chosen = with_options(settings, directed, {})
    return _scored(edges, "strength", Roles(src, dst, weight, by), nodes, chosen)


def alpha_degree(
    edges: Table,
    *,
    src: Hashable = "src",
    dst: Hashable = "dst",
    weight: Weight = ...,
    by: By = None,
    directed: bool = False,
    nodes: Any = None,
    alpha: float | None = None,
    settings: Settings | None = None,
) -> Table:
    """k^(1 - alpha) * s^alpha, for a person of degree k and strength s (Opsahl, Agneessens and Skvoretz, 2010).

    Args:
        edges, src, dst, weight, by, directed, nodes, settings: As for `centrality`.
        alpha: From 0, where only the number of edges counts, to 1, where only their weights do. By default it is 0.5.

    Returns:
        `node` and `alpha_degree`; and if directed, `in_alpha_degree` and `out_alpha_degree`.

    >>> import pandas as pd
    >>> edges = pd.DataFrame({"src": ["a", "b", "c"], "dst": ["b", "c", "d"], "weight": [4, 1, 4]})
    >>> cu.alpha_degree(edges)["alpha_degree"].round(2).tolist()
    [2.0, 3.16, 3.16, 2.0]
    """
    chosen = with_options(settings, directed, {"graph.alpha": alpha})
    return _scored(edges, "alpha_degree", Roles(src, dst, weight, by), nodes, chosen)


def closeness(
    edges: Table,
    *,
    src: Hashable = "src",
    dst: Hashable = "dst",
    weight: Weight = ...,
    by: By = None,
    directed: bool = False,
    nodes: Any = None,
    alpha: float | None = None,
    pivots: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
) -> Table:
    """How near each person is to the others: (r / D) * (r / (n - 1)).

    Of n people, this one reaches r others along shortest paths of the total length D (Freeman, 1979, with the factor
    of Wasserman and Faust, 1994). An edge of weight w has the length 1 / w^alpha (Opsahl, Agneessens and Skvoretz,
    2010). In a directed graph the paths lead away from the person.

    Args:
        edges, src, dst, weight, by, directed, nodes, settings: As for `centrality`.
        alpha: From 0, where only the number of edges counts, to 1, where only their weights do. By default it is 0.5.
        pivots: How many people a large component is searched from. By default it is 256.
        seed: Chooses the pivots.

    Returns:
        `node`, `closeness` and its standard error `closeness_se`, which is 0 where the value is exact.

    >>> import pandas as pd
    >>> edges = pd.DataFrame({"src": ["a", "b", "c"], "dst": ["b", "c", "d"], "weight": [4, 1, 4]})
    >>> cu.closeness(edges)["closeness"].tolist()
    [0.75, 1.0, 1.0, 0.75]
    """
    chosen = with_options(settings, directed, {"graph.alpha": alpha, "paths.pivots": pivots, "paths.seed": seed})
    return _scored(edges, "closeness", Roles(src, dst, weight, by), nodes, chosen)


def harmonic(
    edges: Table,
    *,
    src: Hashable = "src",
    dst: Hashable = "dst",
    weight: Weight = ...,
    by: By = None,
    directed: bool = False,
    nodes: Any = None,
    alpha: float | None = None,
    pivots: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
) -> Table:
    """The sum of 1 / d over a person's distances d to the n - 1 others, divided by n - 1.

    It is a form of Freeman's closeness (1979) that needs no correction for those out of reach. Distances are those of
    `closeness`.

    Args:
        edges, src, dst, weight, by, directed, nodes, settings: As for `centrality`.
        alpha: From 0, where only the number of edges counts, to 1, where only their weights do. By default it is 0.5.
        pivots: How many people a large component is searched from. By default it is 256.
        seed: Chooses the pivots.

    Returns:
        `node`, `harmonic` and its standard error `harmonic_se`.

    >>> import pandas as pd
    >>> edges = pd.DataFrame({"src": ["a", "b", "c"], "dst": ["b", "c", "d"], "weight": [4, 1, 4]})
    >>> cu.harmonic(edges)["harmonic"].round(2).tolist()
    [1.06, 1.22, 1.22, 1.06]
    """
    chosen = with_options(settings, directed, {"graph.alpha": alpha, "paths.pivots": pivots, "paths.seed": seed})
    return _scored(edges, "harmonic", Roles(src, dst, weight, by), nodes, chosen)


def ewc(
    edges: Table,
    *,
    src: Hashable = "src",
    dst: Hashable = "dst",
    weight: Weight = ...,
    by: By = None,
    directed: bool = False,
    nodes: Any = None,
    pivots: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
) -> Table:
    """Edge-weighted closeness, which is high near strong ties (Bohn, Walchhofer, Mair and Hornik, 2009).

    It is the sum of w / h over the n - 1 other people, divided by n - 1 and by the largest weight. h is the fewest
    edges on a path to that person, and w is the mean weight of the last edge of such paths.

    Args:
        edges, src, dst, weight, by, directed, nodes, settings: As for `centrality`.
        pivots: How many people a large component is searched from. By default it is 256.
        seed: Chooses the pivots.

    Returns:
        `node`, `ewc` and its standard error `ewc_se`.

    >>> import pandas as pd
    >>> edges = pd.DataFrame({"src": ["a", "b", "c"], "dst": ["b", "c", "d"], "weight": [4, 1, 4]})
    >>> cu.ewc(edges)["ewc"].round(2).tolist()
    [0.49, 0.58, 0.58, 0.49]
    """
    chosen = with_options(settings, directed, {"paths.pivots": pivots, "paths.seed": seed})
    return _scored(edges, "ewc", Roles(src, dst, weight, by), nodes, chosen)


def betweenness(
    edges: Table,
    *,
    src: Hashable = "src",
    dst: Hashable = "dst",
    weight: Weight = ...,
    by: By = None,
    directed: bool = False,
    nodes: Any = None,
    alpha: float | None = None,
    pivots: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
) -> Table:
    """The sum over all pairs of other people of the share of their shortest paths that run through this one.

    The measure is Freeman's (1979), and the algorithm is that of Brandes (2001). Lengths are those of `closeness`. The
    value is not normalised, and in an undirected graph each pair counts once.

    Args:
        edges, src, dst, weight, by, directed, nodes, settings: As for `centrality`.
        alpha: From 0, where only the number of edges counts, to 1, where only their weights do. By default it is 0.5.
        pivots: How many people a large component is searched from. By default it is 256.
        seed: Chooses the pivots.

    Returns:
        `node`, `betweenness` and its standard error `betweenness_se`.

    >>> import pandas as pd
    >>> edges = pd.DataFrame({"src": ["a", "b", "c"], "dst": ["b", "c", "d"], "weight": [4, 1, 4]})
    >>> cu.betweenness(edges)["betweenness"].tolist()
    [0.0, 2.0, 2.0, 0.0]
    """
    chosen = with_options(settings, directed, {"graph.alpha": alpha, "paths.pivots": pivots, "paths.seed": seed})
    return _scored(edges, "betweenness", Roles(src, dst, weight, by), nodes, chosen)


def edge_betweenness(
    edges: Table,
    *,
    src: Hashable = "src",
    dst: Hashable = "dst",
    weight: Weight = ...,
    by: By = None,
    directed: bool = False,
    nodes: Any = None,
    alpha: float | None = None,
    pivots: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
) -> Table:
    """The sum over all pairs of people of the share of their shortest paths that take an edge.

    The measure is Girvan and Newman's (2002). Lengths are those of `closeness`. In a large component it is estimated
    with the linear scaling of Geisberger, Sanders and Schultes (2008). The graph must fit the memory of one executor.

    Args:
        edges, src, dst, weight, by, directed, nodes, settings: As for `centrality`.
        alpha: From 0, where only the number of edges counts, to 1, where only their weights do. By default it is 0.5.
        pivots: How many people a large component is searched from. By default it is 256.
        seed: Chooses the pivots.

    Returns:
        `src` and `dst` as they were given, `edge_betweenness` and its standard error `edge_betweenness_se`.

    >>> import pandas as pd
    >>> edges = pd.DataFrame({"src": ["a", "b", "c"], "dst": ["b", "c", "d"], "weight": [4, 1, 4]})
    >>> cu.edge_betweenness(edges)["edge_betweenness"].round(9).tolist()
    [3.0, 4.0, 3.0]
    """
    chosen = with_options(settings, directed, {"graph.alpha": alpha, "paths.pivots": pivots, "paths.seed": seed})
    return _scored(edges, "edge_betweenness", Roles(src, dst, weight, by), nodes, chosen)


def pagerank(
    edges: Table,
    *,
    src: Hashable = "src",
    dst: Hashable = "dst",
    weight: Weight = ...,
    by: By = None,
    directed: bool = False,
    nodes: Any = None,
    damping: float | None = None,
    settings: Settings | None = None,
) -> Table:
    """The share of its time that a random walk spends at each person (Brin and Page, 1998).

    With the chance d, the walk takes an edge, chosen in proportion to its weight. Otherwise, and from a dead end, it
    starts again at a random person.

    Args:
        edges, src, dst, weight, by, directed, nodes, settings: As for `centrality`.
        damping: The chance d that the walk goes on at each step. By default it is 0.85.

    Returns:
        `node` and `pagerank`, which adds up to 1 in each graph.

    >>> import pandas as pd
    >>> edges = pd.DataFrame({"src": ["a", "b", "c"], "dst": ["b", "c", "d"], "weight": [4, 1, 4]})
    >>> cu.pagerank(edges)["pagerank"].round(2).tolist()
    [0.22, 0.28, 0.28, 0.22]
    """
    chosen = with_options(settings, directed, {"iteration.damping": damping})
    return _scored(edges, "pagerank", Roles(src, dst, weight, by), nodes, chosen)


def constraint(
    edges: Table,
    *,
    src: Hashable = "src",
    dst: Hashable = "dst",
    weight: Weight = ...,
    by: By = None,
    directed: bool = False,
    nodes: Any = None,
    settings: Settings | None = None,
) -> Table:
    """How far a person's ties lead back to the same few contacts (Burt, 1992). A broker has a low constraint.

    It is the sum over the contacts j of (p_ij + the sum over q of p_iq p_qj)^2, where p_ij is j's share of the weight
    of i. In a directed graph, the two directions add up. Loops are ignored.

    Args:
        edges, src, dst, weight, by, directed, nodes, settings: As for `centrality`.

    Returns:
        `node` and `constraint`, which is null for a person without a contact.

    >>> import pandas as pd
    >>> edges = pd.DataFrame({"src": ["a", "b", "c"], "dst": ["b", "c", "d"], "weight": [4, 1, 4]})
    >>> cu.constraint(edges)["constraint"].round(2).tolist()
    [1.0, 0.68, 0.68, 1.0]
    """
    return _scored(edges, "constraint", Roles(src, dst, weight, by), nodes, with_options(settings, directed, {}))


def communities(
    edges: Table,
    *,
    src: Hashable = "src",
    dst: Hashable = "dst",
    weight: Weight = ...,
    by: By = None,
    directed: bool = False,
    nodes: Any = None,
    resolution: float | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
) -> Table:
    """Groups of high modularity, by the Leiden algorithm (Traag, Waltman and van Eck, 2019).

    Modularity is the share of the weight that lies inside the groups, less the share that chance would put there
    (Newman, 2004). In a directed graph, the stronger direction of each pair counts.

    Args:
        edges, src, dst, weight, by, directed, nodes, settings: As for `centrality`.
        resolution: A higher value gives more and smaller communities. By default it is 1.
        seed: The random seed of the search for communities.

    Returns:
        `node` and `community`. The largest community of each graph has the number 0.

    >>> import pandas as pd
    >>> edges = pd.DataFrame({"src": ["a", "b", "c"], "dst": ["b", "c", "d"], "weight": [4, 1, 4]})
    >>> cu.communities(edges).groupby("community")["node"].sum().sort_values().tolist()
    ['ab', 'cd']
    """
    chosen = with_options(settings, directed, {"communities.resolution": resolution, "communities.seed": seed})
    return _scored(edges, "communities", Roles(src, dst, weight, by), nodes, chosen)


def pcc(
    edges: Table,
    *,
    src: Hashable = "src",
    dst: Hashable = "dst",
    weight: Weight = ...,
    by: By = None,
    directed: bool = False,
    nodes: Any = None,
    components: int | None = None,
    scope: str | None = None,
    resolution: float | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
) -> Table:
    """Principal component centrality, which names the leaders of each community (Li et al.; see docs/sources.md).

    It is the length of the vector (l_1 x_1(i), ..., l_P x_P(i)) for the person i. x_k is the unit eigenvector of the
    community's matrix of weights whose eigenvalue l_k is the k-th largest in size. The communities are those of
    `communities`.

    Args:
        edges, src, dst, weight, by, directed, nodes, settings: As for `centrality`.
        components: The number P of eigenvectors. By default it is 3.
        scope: With "graph", the matrix is that of the whole graph, as in the paper.
        resolution: A higher value gives more and smaller communities. By default it is 1.
        seed: The random seed of the search for communities.

    Returns:
        `node`, `community`, `pcc` and `pcc_rank`, which is 1 for the leader of each community.

    >>> import pandas as pd
    >>> edges = pd.DataFrame({"src": ["a", "b", "c"], "dst": ["b", "c", "d"], "weight": [4, 1, 4]})
    >>> cu.pcc(edges)["pcc"].round(9).tolist()
    [4.0, 4.0, 4.0, 4.0]
    """
    options = {
        "pcc.components": components,
        "pcc.scope": scope,
        "communities.resolution": resolution,
        "communities.seed": seed,
    }
    chosen = with_options(settings, directed, options)
    return _scored(edges, "pcc", Roles(src, dst, weight, by), nodes, chosen)


def _scored(edges: Any, measures: str | Iterable[str], roles: Roles, nodes: Any, settings: Settings) -> Any:
    names = measures_named(measures)
    if isinstance(edges, pd.DataFrame | pa.Table):
        return of_a_table(edges, names, roles, nodes, settings)
    if not hasattr(type(edges), "sparkSession"):
        raise InputError(f"the edges must be a pandas, Arrow or Spark table, not a {type(edges).__name__}")
    from centrality_udfs.api.library.on_spark import of_a_dataframe  # it takes a second to load

    return of_a_dataframe(edges, names, roles, nodes, settings)
