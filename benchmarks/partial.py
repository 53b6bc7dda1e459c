"""What it costs an operator to see only the calls of its subscribers, at several shares of the market."""

import numpy as np
import pandas as pd

import centrality_udfs as cu
from benchmarks.harness import calls_file
from centrality_udfs.runtime.spark import session

_MEASURES = ["betweenness", "closeness", "strength"]
_DRAWS = 3


def at_several_shares(scale: float) -> None:
    """Subscribers are drawn at random. The truth is that of the default graph on all calls. All scores are exact."""
    spark = session.start(cu.load_settings().spark, input_bytes=10**7)
    calls = cu.read_calls(spark, str(calls_file(int(10_000 * scale)))).calls.toPandas()
    true, rows = _scores(cu.tie_strength(spark.createDataFrame(calls)).toPandas(), "max"), []
    for share in (0.1, 0.2, 0.35, 0.5, 0.7):
        for seed in range(_DRAWS):
            subscribers = true.index[np.random.default_rng(seed).random(len(true)) < share]
            seen = calls[calls["caller"].isin(subscribers) | calls["callee"].isin(subscribers)]
            ties = cu.tie_strength(spark.createDataFrame(seen)).toPandas()
            for how in ("max", "mean", "min"):
                tops = [table.reindex(subscribers).rank(ascending=False) <= 100 for table in (true, _scores(ties, how))]
                rows.append({"share": share, "symmetrize": how, **(tops[0] & tops[1]).sum()})
    print(pd.DataFrame(rows).groupby(["symmetrize", "share"]).mean().unstack().round().to_string())


def _scores(ties: pd.DataFrame, symmetrize: str) -> pd.DataFrame:
    settings = cu.load_settings(overrides={"graph.symmetrize": symmetrize, "paths.exact_below": 10**6})
    return cu.centrality(ties, _MEASURES, settings=settings).set_index("node")[_MEASURES]
