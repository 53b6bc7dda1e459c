import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "spark" in item.fixturenames:
            item.add_marker("spark")
            publishes = item.path.parent.name in ("pipeline", "folder") or item.path.stem == "test_earlier"
            in_supersteps = (
                item.path.stem in ("test_beyond", "test_programs", "test_pregel") or "on_blocks" in item.fixturenames
            )
            if publishes or in_supersteps:
                item.add_marker("long")


@pytest.fixture(scope="session")
def spark():
    """The command's own session, as it is for a small input."""
    from centrality_udfs.runtime.spark import session
    from centrality_udfs.settings import SparkSettings

    started = session.start(SparkSettings(), input_bytes=1)
    yield started
    started.stop()


@pytest.fixture
def cli(spark, capsys):
    """Runs the command in this process, on the shared session: (exit code, standard output, standard error)."""
    from centrality_udfs.cli import main

    def call(*arguments):
        capsys.readouterr()
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return call


@pytest.fixture
def on_blocks(spark, monkeypatch, caplog):
    """The scores of some edges on exactly so many blocks."""
    from support import scores

    from centrality_udfs.engines import budget

    def run(count, edges, **chosen):
        monkeypatch.setattr(budget, "_BLOCKS_OF_ANY_SIZE", count)
        caplog.clear()
        with caplog.at_level("INFO", "centrality_udfs"):
            found = scores(
                spark, edges, **chosen | ({"graph__memory_mb": 1e-3} if count > 1 else {"paths__engine": "blocks"})
            )
        assert f"  {count} blocks, with" in caplog.text
        return found

    return run


@pytest.fixture
def stored_folder(tmp_path):
    """A copy of one of the folders that a release wrote."""
    return lambda name: shutil.copytree(Path(__file__).parent / "fixtures" / name, tmp_path / "out")


@pytest.fixture
def version_1(stored_folder):
    """After a run on day 0 and an update with day 1."""
    return stored_folder("format-1")
