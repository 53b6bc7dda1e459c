"""The columns of the table `scores`: their names and their order, and those that the user's node table adds."""

from pyspark.sql import DataFrame

from centrality_udfs.errors import InputError
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.runtime.spark.frames import quoted
from centrality_udfs.runtime.spark.workspace import Workspace

# A column of the user's node table never has one of these names in the scores, whichever measures are computed.
RESERVED_SCORES = (
    *("node", "component", "community", "degree", "strength", "alpha_degree", "closeness", "harmonic", "ewc"),
    *("betweenness", "pcc", "pcc_rank", "exact", "closeness_se", "harmonic_se", "ewc_se", "betweenness_se"),
)
# A column of the node table that has one of these names is renamed without a warning.
WELL_KNOWN_SCORES = (
    *RESERVED_SCORES,
    *("service", "in_degree", "out_degree", "in_strength", "out_strength"),
    *("closeness_opsahl", "closeness_ora", "closeness_scaled", "in_closeness", "in_closeness_se"),
    *("in_closeness_opsahl", "in_closeness_ora", "in_closeness_scaled", "ewc_1", "ewc_2", "ewc_3", "ewc_4_plus"),
    *("betweenness_scaled", "closeness_newman", "closeness_sna", "pagerank", "laplacian", "clustering"),
    *("eigenvector", "eigenvector_scaled", "eigenvector_per_component", "degree_scaled"),
    *("in_alpha_degree", "in_degree_scaled", "out_alpha_degree", "out_degree_scaled"),
)
# The order of the columns that have been released, for those who read them by position. New ones come after.
SCORES_ORDER = (
    *WELL_KNOWN_SCORES,
    *("circle", "circle_pcc", "circle_rank", "coreness", "seed", "exposure", "seed_share", "subscriber"),
    *("firmness", "circle_firmness", "last_seen"),
)

# The copies in a catalog and in `latest/` gain these two. The first says which run a row is from, and marks the table
# as ours to replace.
MARK = "centrality_run"
AS_OF = "centrality_as_of"


def with_attributes(work: Workspace, rows: Rows, attributes: DataFrame | None) -> Rows:
    """The scores with the user's node table. A column whose name the scores may have is renamed to node_NAME."""
    if attributes is None:
        return rows
    scores = work.frame(rows)
    if not attributes.groupBy("node").count().filter("count > 1").isEmpty():
        raise InputError("the node table has more than one row for a node; keep one for each")
    taken = {*scores.columns, *RESERVED_SCORES, MARK, AS_OF}
    in_use = taken | {name.lower() for name in attributes.columns}
    columns = []
    for name in attributes.drop("node").columns:
        called = name
        while name.lower() in taken and called.lower() in in_use:
            called = f"node_{called}"
        is_as_documented = name.lower() in WELL_KNOWN_SCORES and called == f"node_{name}"
        if called != name and not is_as_documented:
            work.warn(f"the scores have a column {name} of their own, so the node table's is called {called}")
        columns.append(quoted(name).alias(called))
    return work.rows(scores.join(attributes.select("node", *columns), "node", "left"))
