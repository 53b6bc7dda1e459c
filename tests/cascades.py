"""The independent cascade, run forwards in NumPy. Shares no code with the package."""

import numpy as np
import pandas as pd
from scipy import sparse


class Cascades:
    """`edges` has src, dst and chance; word passes both ways unless `directed`."""

    def __init__(self, edges, steps=3, directed=False):
        edges = pd.DataFrame(edges, columns=["src", "dst", "chance"])
        arcs = edges if directed else pd.concat([edges, edges.rename(columns={"src": "dst", "dst": "src"})])
        arcs = arcs.groupby(["src", "dst"], as_index=False)["chance"].max()
        self.nodes, self.steps = pd.Index(pd.unique(arcs[["src", "dst"]].to_numpy().ravel())), steps
        ends = tuple(self.nodes.get_indexer(arcs[end]) for end in ("src", "dst"))
        self.chance = sparse.csr_matrix((arcs["chance"], ends), shape=(len(self.nodes),) * 2)

    def reach(self, people, trials=2000, seed=0):
        """The mean number reached, and its standard error."""
        random, size, start = np.random.default_rng(seed), len(self.nodes), self.nodes.get_indexer(list(people))
        assert start.min() >= 0
        reached = np.zeros((trials, size), bool)
        trial, node = np.repeat(np.arange(trials), len(start)), np.tile(start, trials)
        reached[trial, node] = True
        for _ in range(self.steps):
            tried = self.chance[node].tocoo()
            passed = random.random(tried.nnz) < tried.data
            trial, node = np.divmod(np.unique(trial[tried.row[passed]] * size + tried.col[passed]), size)
            new = ~reached[trial, node]
            trial, node = trial[new], node[new]
            reached[trial, node] = True
        sizes = reached.sum(axis=1)
        return sizes.mean(), sizes.std() / trials**0.5

    def greedy(self, count, trials=1000):
        """Kempe et al.'s: each time, whoever adds the most over the same random outcomes."""
        random, size, reached = np.random.default_rng(1), len(self.nodes), []
        for _ in range(trials):
            live = self.chance.copy()
            live.data = (random.random(live.nnz) < live.data).astype(float)
            live.eliminate_zeros()
            step = within = live + sparse.identity(size)
            for _ in range(self.steps - 1):
                within = within @ step
            reached.append(within > 0)
        reached, picks = sparse.hstack(reached).tocsr().astype(np.float32), []
        missing = np.ones(reached.shape[1], np.float32)
        for _ in range(count):
            picks.append(int((reached @ missing).argmax()))
            missing[reached[picks[-1]].indices] = 0
        return self.nodes[picks]
