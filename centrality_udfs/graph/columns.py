"""The names and the order of the columns of the table `scores`."""

# A column of the user's node table never has one of these names in the scores, whichever measures are computed.
RESERVED_SCORES = (
    *("node", "component", "community", "degree", "strength", "alpha_degree", "closeness", "harmonic", "ewc"),
    *("betweenness", "pcc", "pcc_rank", "exact", "closeness_se", "harmonic_se", "ewc_se", "betweenness_se"),
)
# The order of the columns that have been released, for those who read them by position. New ones come after.
SCORES_ORDER = (
    *RESERVED_SCORES,
    *("service", "in_degree", "out_degree", "in_strength", "out_strength"),
    *("closeness_opsahl", "closeness_ora", "closeness_scaled", "in_closeness", "in_closeness_se"),
    *("in_closeness_opsahl", "in_closeness_ora", "in_closeness_scaled", "ewc_1", "ewc_2", "ewc_3", "ewc_4_plus"),
    *("betweenness_scaled", "closeness_newman", "closeness_sna", "pagerank", "laplacian", "clustering"),
    *("eigenvector", "eigenvector_scaled", "eigenvector_per_component", "degree_scaled"),
    *("in_alpha_degree", "in_degree_scaled", "out_alpha_degree", "out_degree_scaled"),
)


# The copies in a catalog and in `latest/` gain these two. The first says which run a row is from, and marks the table
# as ours to replace.
MARK = "centrality_run"
AS_OF = "centrality_as_of"
