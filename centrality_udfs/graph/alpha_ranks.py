"""Several alphas in one run, and how ranks move between them (Opsahl et al., table 3)."""

from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.engines.runner import directions
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.degree import alpha_degrees
from centrality_udfs.graph.measuring import path_scores
from centrality_udfs.runtime.rows import Rows, with_columns


def alpha_ranks(context: Context) -> Rows:
    """id, measure, alpha, value, rank, and the places that the node has `moved` up since the next smaller alpha."""
    settings, degree = context.settings, context.degree
    searched = tuple(name for name in ("closeness", "betweenness") if settings.wants(name))
    plain = replace(settings, measures=searched, paths=replace(settings.paths, target_error=0.0))
    measures = [*(f"{way}alpha_degree" for way in directions(context.network.directed)), *searched]
    parts = []
    for alpha in sorted(set(settings.graph.alphas)):
        engine = context.engine.with_costs(replace(settings.graph, alpha=alpha))
        scores = degree.assign(partial(alpha_degrees, engine.network.shape))
        if searched:
            scores = scores.join(path_scores(engine, degree, plain)[0]).checkpoint()
        parts += [scores.select("id", value=name).by_key((), partial(_ranked, name, alpha)) for name in measures]
    return parts[0].union(*parts[1:]).by_key(["id"], _with_moves)


def _ranked(measure: str, alpha: float, scores: pa.Table) -> pa.Table:
    """In single precision, so that scores that differ by rounding alone share a rank."""
    rank = pc.rank(scores["value"].cast(pa.float32(), safe=False), "descending", tiebreaker="min").cast(pa.int32())
    columns = {"measure": pa.repeat(measure, len(scores)), "alpha": alpha, "value": scores["value"], "rank": rank}
    return with_columns(scores.select(["id"]), columns)


def _with_moves(ranks: pa.Table) -> pa.Table:
    ranks = ranks.sort_by("alpha")
    moved = -ranks.select(["id", "measure", "rank"]).to_pandas().groupby(["id", "measure"])["rank"].diff()
    return with_columns(ranks, {"moved": pa.array(moved, pa.int32(), from_pandas=True)})
