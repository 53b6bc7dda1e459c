import pandas as pd
import pytest
from support import random_edges, settings

import centrality_udfs as cu


@pytest.fixture(scope="session")
def edges():
    """400 people: a large component, a pair, and three people with odd ids."""
    odd = [("+491715550123", "Ann\x1b", 1), ("Ann\x1b", "u(77)", 1)]
    return [*random_edges(1, sizes=(395, 2), weights=None), *odd]


@pytest.fixture(scope="session")
def edge_run(spark, tmp_path_factory, edges):
    """A run with the default measures on these edges and a loop, for tests that only ask it questions."""
    folder = tmp_path_factory.mktemp("edges")
    pd.DataFrame([*edges, ("0.0", "0.0", 9)], columns=["src", "dst", "weight"]).to_csv(
        folder / "edges.csv", index=False
    )
    names = {f"0.{number}": "</script>語" * 20 for number in range(395)} | {"u(77)": "Roberta Diaz"}
    pd.DataFrame(names.items(), columns=["id", "name"]).to_csv(folder / "names.csv", index=False)
    chosen = settings(graph__nodes=folder / "names.csv", store__report=False)
    return cu.run(spark, folder / "edges.csv", folder, chosen, edges=True)
