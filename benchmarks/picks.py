"""What picks reach in a forward simulation, beside the top of each score and plain greedy; and what they cost."""

import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

from benchmarks import command
from benchmarks.harness import SHARED, calls_file, measure
from benchmarks.pipeline import default_run
from tests.cascades import Cascades

_SCORES = ("degree", "strength", "alpha_degree", "closeness", "harmonic", "ewc", "betweenness", "pcc", "pagerank")
_GREEDY_UP_TO = 2000


def of_the_picks(scale: float) -> None:
    graphs = {f"generated-{n}": [calls_file(n)] for n in (1000, 10_000)}
    if (condmat := SHARED / "data/condmat/edges.csv.gz").exists():
        graphs["condmat"] = ["--edges", condmat]
    reached = {}
    for name, inputs in graphs.items():
        ran = measure(f"a run on {name}", command.run, name, *inputs, "--set", "measures=default,pagerank").answer
        model, scores = _model(ran.folder), pd.read_parquet(ran.folder / "scores").set_index("node")
        lists = {"picks": _pick(ran.out, 50)[1]["node"]} | {each: scores[each].nlargest(50).index for each in _SCORES}
        lists["community leaders"] = pd.read_parquet(ran.folder / "communities").nlargest(50, "size")["leader"]
        if len(scores) <= _GREEDY_UP_TO:
            lists["plain greedy"] = model.greedy(50)
        reached[name] = {each: "{:.1f} ± {:.1f}".format(*model.reach(people)) for each, people in lists.items()}
    print(pd.DataFrame(reached).to_string(na_rep=""), flush=True)
    run = default_run(int(1e6 * scale))
    picked = measure("1,000 picks", _pick, run.answer.out, 1000)
    print(f"  {picked.seconds / run.seconds:.2f} times the run; they reach {picked.answer['reach'].max():,.0f}")


def _model(folder: Path) -> Cascades:
    if (folder / "ties").exists():
        return Cascades(pd.read_parquet(folder / "ties", columns=["src", "dst", "strength"]).to_numpy().tolist())
    edges = pd.read_parquet(folder / "records").query("fate == 'used'")
    return Cascades(edges.assign(chance=edges["weight"] / edges["weight"].max()))


def _pick(out: Path, count: int) -> tuple[float, pd.DataFrame]:
    began = time.monotonic()
    arguments = [sys.executable, "-m", "centrality_udfs", "pick", str(out), "--count", str(count), "--format", "csv"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process:
        picks = pd.read_csv(process.stdout, dtype={"node": str})
    return time.monotonic() - began, picks
