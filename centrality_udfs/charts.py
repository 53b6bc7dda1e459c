"""The report's charts for notebooks. Each returns a Matplotlib figure."""

import pandas as pd
from matplotlib.figure import Figure

from centrality_udfs.analysis.report import drawing
from centrality_udfs.analysis.report.facts import Facts
from centrality_udfs.folder.run import Run

__all__ = ["alpha_ranks", "chains", "community_map", "disagreement", "ego_network", "leaders", "records_per_day"]


def leaders(run: Run, measure: str = "betweenness", count: int = 10) -> Figure:
    """The top people by one measure, with 95% intervals where it was sampled.

    Args:
        run: From `run` or `open_run`.
        measure: One that the report charts.
        count: How many, up to 50.

    >>> charts.leaders(cu.open_run(spark, "out"), "closeness", 5).savefig("leaders.png")
    """
    return drawing.top_people(Facts(run), measure, min(count, 50))


def community_map(run: Run) -> Figure:
    """The largest communities, their leaders, and the weight between them.

    Args:
        run: From `run` or `open_run`.

    >>> charts.community_map(cu.open_run(spark, "out")).savefig("community_map.png")
    """
    return drawing.community_map(Facts(run))


def disagreement(run: Run) -> Figure:
    """Rank as a broker against rank for strong ties.

    Args:
        run: From `run` or `open_run`.

    >>> charts.disagreement(cu.open_run(spark, "out")).savefig("disagreement.png")
    """
    return drawing.disagreement(Facts(run))


def alpha_ranks(run: Run) -> Figure:
    """How the leaders' ranks by alpha-degree move with alpha.

    Args:
        run: From `run` or `open_run`.

    >>> charts.alpha_ranks(cu.open_run(spark, "out")).savefig("alpha_ranks.png")
    """
    return drawing.alpha_ranks(Facts(run))


def records_per_day(run: Run) -> Figure:
    """The used records of each day, in which a missing or a repeated file shows.

    Args:
        run: From `run` or `open_run`.

    >>> charts.records_per_day(cu.open_run(spark, "out")).savefig("records_per_day.png")
    """
    return drawing.records_per_day(Facts(run))


def ego_network(run: Run, person: str, steps: int = 3) -> Figure:
    """The up to 120 most strongly tied people around one, as in Bohn and Walchhofer's figure 6.

    Args:
        run: From `run` or `open_run`.
        person: Their id.
        steps: How many ties it reaches.

    >>> charts.ego_network(cu.open_run(spark, "out"), "cy").savefig("ego_network.png")
    """
    return drawing.ego_network(Facts(run), person, steps)


def chains(table: pd.DataFrame) -> Figure:
    """The chains between two people, with the cheapest in front, and up to six contacts that the two share.

    Args:
        table: From `path`.

    >>> charts.chains(cu.path(cu.open_run(spark, "out"), "ann", "eve", count=2)).savefig("chains.png")
    """
    return drawing.chains(table)
