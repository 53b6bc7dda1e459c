"""A compiled kernel does not outlive any code that went into it."""

import shutil
import subprocess
import sys

from support import ROOT

HEAD = "from centrality_udfs.runtime.native.compiled import kernel\n"
OUTER = f"{HEAD}from centrality_udfs.engines.kernels.inner import inner\n@kernel\ndef outer():\n    return inner()\n"
SHOW = "from centrality_udfs.engines.kernels.outer import outer; print(outer(), len(outer.stats.cache_hits))"


def test_a_change_in_a_function_that_it_calls(tmp_path):
    package = shutil.copytree(
        ROOT / "centrality_udfs", tmp_path / "centrality_udfs", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "engines/kernels/outer.py").write_text(OUTER)

    def result_and_hits(value):
        (package / "engines/kernels/inner.py").write_text(f"{HEAD}@kernel\ndef inner():\n    return {value}\n")
        return subprocess.check_output([sys.executable, "-B", "-c", SHOW], cwd=tmp_path, text=True).split()

    assert [result_and_hits(value) for value in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
