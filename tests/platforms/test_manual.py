"""Every example in the README and the docs, run in a fresh clone as a reader would."""

import re
import shlex

import pytest
from hosting import call
from support import ROOT, clean_environment

pytestmark = pytest.mark.slow

# CI runs the first, test_deployment.py the next two on a cluster of its own, and the last needs a workspace.
ELSEWHERE = ("make test", "make dist", "dist/submit", "databricks ")


def test_every_example_runs(tmp_path):
    call("git", "clone", "--quiet", ROOT, tmp_path)
    environment, ran = clean_environment(SPARK_LOCAL_IP="127.0.0.1"), 0
    for page in [tmp_path / "README.md", *sorted(tmp_path.glob("docs/*.md"))]:
        blocks = re.findall(r"```(sh|python)\n(.*?)```", page.read_text(), re.DOTALL)
        if page.name == "README.md":  # its commands install what its Python needs
            blocks.sort(key=lambda block: block[0] == "python")
        for language, block in blocks:
            installs = page.name == "README.md" and language == "sh"
            lines = [] if installs else ["source .venv/bin/activate"]
            if language == "python":
                lines.append(f"python -c {shlex.quote(block)}")
            else:
                lines += [line for line in block.splitlines() if not line.startswith(ELSEWHERE)]
            done = call("bash", "-exo", "pipefail", "-c", "\n".join(lines), cwd=tmp_path, env=environment)
            print(block, done.stdout[-1500:])
            ran += 1
    assert ran > 10
    assert (tmp_path / "community.gexf").stat().st_size
    assert "such circles, each with a leader of its own" in (tmp_path / "demo/out/report.html").read_text()
