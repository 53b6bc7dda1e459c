"""A report for sharing has no id, name or small group."""

import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DAY, START, random_edges, save, settings, stored

import centrality_udfs as cu
from centrality_udfs.analysis.report import sharing

SIZES = {"family of Zed": 61, "Yara's": 43, "third": 29, "nearly": 17, "tiny": 13}


@given(st.lists(st.integers(1, 60), min_size=1, max_size=40).filter(lambda sizes: sum(sizes) > 15))
def test_no_subtraction_leaves_a_small_group(sizes):
    shown = sharing.shown_sizes(pd.Series(sizes))
    assert all(size > 15 for size in shown)
    assert not 0 < sum(sizes) - shown.sum() <= 15
    assert min(np.diff([0, *sharing.band_ends(sum(sizes) * len(sizes))])) > 15


def test_its_bytes_name_nobody(spark, tmp_path, cli):
    def number(node):
        return "+4917{}55{:03}".format(*map(int, node.split(".")))

    edges = [(number(a), number(b)) for a, b, _ in random_edges(0, sizes=(*SIZES.values(), 40))]
    calls = [(*pair, START + at * DAY // 9 + 4321, 60) for at, pair in enumerate([*edges, ("+49170550", "+49170550")])]
    groups = {number(f"{at}.{n}"): name for at, (name, size) in enumerate(SIZES.items()) for n in range(size)}
    own = [*groups, number("5.0")]
    groups |= {number(f"5.{n}"): "one subscriber's contacts" for n in range(40)}
    pd.DataFrame(groups.items(), columns=["id", "community"]).to_csv(tmp_path / "Zed groups.csv", index=False)
    pd.DataFrame({"id": own, "name": [f"Name{n}" for n in range(len(own))]}).to_csv(tmp_path / "Zed.csv", index=False)
    (tmp_path / "seeds.csv").write_text(f"id\n{own[0]}\n")
    chosen = settings(
        measures="betweenness,pcc",
        communities__method=tmp_path / "Zed groups.csv",
        graph__nodes=tmp_path / "Zed.csv",
        graph__subscribers=tmp_path / "Zed.csv",
        graph__seeds=tmp_path / "seeds.csv",
        records__withheld="+4917999",
        store__report=False,
    )
    run = cu.run(spark, save(tmp_path / "calls of Zed.csv", calls), tmp_path, chosen)
    assert cli("report", tmp_path, "--share", "--out", tmp_path / "shared.html")[0] == 0
    text = (tmp_path / "shared.html").read_text()
    assert not re.search(r"4917|Name\d|Zed|Yara|third|tiny|<script|\d\d:\d\d|" + run.manifest["run"], text)

    tables = [[int(n) for n in re.findall(r'people">(\d+)', table)] for table in text.split("<table")[1:]]
    assert tables[0] == [61, 43, 29, 17 + 13 + 1]
    for sizes in tables:
        assert sum(sizes) == len(own)
        assert min(sum(some) for count in range(1, len(sizes) + 1) for some in combinations(sizes, count)) > 15
    words = re.sub(r"<style>.*</style>|<table.*?</table>|<code>.*?</code>|<[^>]*>", " ", text, flags=re.S)
    figures = set(re.findall(r"\d[\d.-]*\d|\d", words))
    network = run.manifest["network"]
    assert figures == {"164", "16", "6", "1", run.manifest["as_of"][:10], f"{network['modularity']:.2f}", "0.00"}

    brokers = stored(run, "scores").query("subscriber")["betweenness"]
    assert f'<td class="n">{100 * brokers.nlargest(16).sum() / brokers.sum():.0f}%' in text.split("<table")[2]
    with pytest.raises(cu.InputError, match="ask for it alone"):
        cu.write_report(run, tmp_path / "both.html", share=True, people=own[0])


def test_a_small_network_is_refused(version_1, tmp_path):
    with pytest.raises(cu.InputError, match="at least 16"):
        cu.write_report(cu.open_run(None, version_1), tmp_path / "shared.html", share=True)
