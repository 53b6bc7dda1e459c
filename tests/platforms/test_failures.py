"""A killed driver and a full disk."""

import os
import shutil
import subprocess
import sys

import pytest
import reference
from hosting import latest, running, scores_in, wait_until
from support import DAY, ROOT, START, assert_same, command, day_of_calls, files_holding, flags, save, stored_ties

pytestmark = pytest.mark.slow
STAGES = ["records", "ties", "network", "communities", "degrees", "paths", "pcc", "scores", "writing", "report"]
IN_FULL = flags({"measures": "default", "store.report": True})


def assert_days(folder, days):
    assert_same(
        stored_ties(latest(folder)), reference.ties([call for day in range(days) for call in day_of_calls(day)])
    )


def test_killing_the_driver_in_each_stage(tmp_path):
    out, untouched = (
        shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path / name) for name in ("out", "untouched")
    )
    path, before = save(tmp_path / "2.csv", day_of_calls(2)), scores_in(out)
    for stage in STAGES:
        log = tmp_path / f"{stage}.log"
        with running(sys.executable, "-m", "centrality_udfs", "update", path, "--out", out, *IN_FULL, log=log):
            wait_until(lambda stage=stage, log=log: f"] {stage} ..." in log.read_text(), 300)
        assert_same(scores_in(out), before)
        assert_days(out, 2)
    for folder in (out, untouched):
        command("update", path, "--out", folder, *IN_FULL)
    assert latest(out).manifest["resumed"] == ["records", "ties", "communities", "paths"]
    assert_days(out, 3)
    assert_same(scores_in(out), scores_in(untouched))
    for step, before, after in ((["withdraw", out, path], 3, 2), (["restore", out], 2, 3)):
        for stage in ("records", "network", "writing", "report"):
            log = tmp_path / f"{step[0]}-{stage}.log"
            with running(sys.executable, "-m", "centrality_udfs", *step, log=log):
                wait_until(lambda stage=stage, log=log: f"] {stage} ..." in log.read_text(), 300)
            assert_days(out, before)
        command(*step)
        assert_days(out, after)
    assert_same(scores_in(out), scores_in(untouched))


def test_forget_reaches_what_a_killed_driver_left_in_a_scratch_folder(tmp_path):
    out, log = shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path / "out"), tmp_path / "log"
    path = save(tmp_path / "2.csv", [*day_of_calls(2), ("06641234567", "05551", START + 2 * DAY, 5)])
    update = ["update", path, "--out", out, "--set", f"spark.scratch={tmp_path}/scratch"]
    with running(sys.executable, "-m", "centrality_udfs", *update, log=log):
        wait_until(lambda: "] network ..." in log.read_text(), 300)
    assert files_holding("6641234567", tmp_path / "scratch")
    assert command("forget", "06641234567", "--out", out, check=False).returncode == 2
    assert not files_holding("6641234567", tmp_path / "scratch", out)
    assert_days(out, 2)


def test_a_full_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", disk], capture_output=True).returncode:
        pytest.skip("a small disk of its own takes the right to mount")
    try:
        out, path = (
            shutil.copytree(ROOT / "tests/fixtures/format-1", disk / "out"),
            save(tmp_path / "2.csv", day_of_calls(2)),
        )
        steps = (["update", path, "--out", out], 2, 3), (["withdraw", out, path], 3, 2), (["restore", out], 2, 3)
        for step, before, after in steps:
            (disk / "filler").write_bytes(os.urandom(shutil.disk_usage(disk).free - 60_000))
            failed = command(*step, check=False)
            assert (failed.returncode, "the disk is full" in failed.stderr.splitlines()[-1]) == (1, True), failed.stderr
            assert_days(out, before)
            (disk / "filler").unlink()
            command(*step)
            assert_days(out, after)
    finally:
        subprocess.run(["umount", disk], check=True)
