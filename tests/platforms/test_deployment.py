"""An object store, and installation outside the checkout."""

import sys

import pandas as pd
import pyarrow.fs
import pytest
import reference
import town
from hosting import (
    SPARK_HOME,
    call,
    object_store,
)
from support import ROOT, assert_same, clean_environment, day_of_calls, save

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_in_a_clean_environment(tmp_path, source):
    call(sys.executable, ROOT / "deploy/build.py", "--wheels-only", "--out", tmp_path)
    call(sys.executable, "-m", "venv", tmp_path / "venv")
    package = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    call(tmp_path / "venv/bin/pip", "install", "--quiet", "--no-compile", package)
    calls = town.save_calls(tmp_path)
    call(tmp_path / "venv/bin/centrality", "run", calls, "--out", "out", cwd=tmp_path, env=clean_environment())
    town.assert_scored(tmp_path / "out")


def test_a_folders_history_on_an_s3_compatible_server(tmp_path):
    with object_store(tmp_path) as store:
        submit = [SPARK_HOME / "bin/spark-submit", *(f"--conf={key}={value}" for key, value in store.conf.items())]
        bucket = store.files
        (tmp_path / "command.py").write_text("import sys, centrality_udfs.cli as cli; sys.exit(cli.main())")
        out, days = ["--out", "s3a://bucket/out", "--set", "store.keep_runs=2"], [day_of_calls(0), day_of_calls(1)]
        for day, calls in enumerate(days):
            with bucket.open_output_stream(f"bucket/calls/{day}/calls.csv") as stream:
                stream.write(save(tmp_path / "day.csv", calls).read_bytes())
        for step, calls in (
            (["run", "s3a://bucket/calls/0"], days[0]),
            (["update", "s3a://bucket/calls"], days[0] + days[1]),
            (["withdraw", "s3a://bucket/calls/0/calls.csv"], days[1]),
            (["restore"], days[0] + days[1]),
            (["forget", "05553"], [each for each in days[0] + days[1] if "05553" not in each]),
        ):
            said = call(*submit, tmp_path / "command.py", *step, *out)
            assert ("known and unchanged" in said.stdout + said.stderr) == (step[0] == "update")
            names = [info.path for info in bucket.get_file_info(pyarrow.fs.FileSelector("bucket/out", recursive=True))]
            ties = pd.read_parquet(max(name for name in names if name.endswith("/ties")), filesystem=bucket)
            assert_same(ties.set_index(["src", "dst"]), reference.ties(calls))
            newest = pd.read_parquet("bucket/out/latest/scores.parquet", filesystem=bucket)
            assert set(newest["node"]) == set(ties["src"])
    assert "bucket/out/report.html" in names


def test_features_on_an_s3_compatible_server(tmp_path):
    with object_store(tmp_path) as store:
        submit = [SPARK_HOME / "bin/spark-submit", *(f"--conf={key}={value}" for key, value in store.conf.items())]
        (tmp_path / "command.py").write_text("import sys, centrality_udfs.cli as cli; sys.exit(cli.main())")
        job = ["features", town.save_calls(tmp_path), "--out", "s3a://bucket/table", *town.FEATURES]
        call(*submit, tmp_path / "command.py", *job, "--set", "spark.scratch=s3a://bucket/scratch")
        (tmp_path / "table").mkdir()
        pyarrow.fs.copy_files("bucket/table", str(tmp_path / "table"), source_filesystem=store.files)
    town.assert_stored_features(tmp_path / "table")
