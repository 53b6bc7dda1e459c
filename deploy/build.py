"""Builds what a cluster needs into dist/: the wheel, a packed environment and GraphFrames' jars.

Run it with the Python version, the platform and the pyspark version of the cluster.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def pip(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *map(str, arguments)], check=True)


def build_wheel(target: Path, *, with_pyspark: bool) -> Path:
    """A cluster has its own Spark, and on Databricks installing another one breaks the session."""
    with tempfile.TemporaryDirectory() as source:
        shutil.copytree(
            ROOT / "centrality_udfs", f"{source}/centrality_udfs", ignore=shutil.ignore_patterns("__pycache__")
        )
        shutil.copy(ROOT / "README.md", source)
        project = (ROOT / "pyproject.toml").read_text()
        Path(source, "pyproject.toml").write_text(project if with_pyspark else re.sub(r'.*"pyspark>=.*\n', "", project))
        pip("wheel", "--no-deps", "--wheel-dir", target, source)
    return max(target.glob("centrality_udfs-*.whl"), key=lambda wheel: wheel.stat().st_mtime)


def pack_environment(wheel: Path, dist: Path) -> None:
    """The package, its dependencies and the jars as one folder for PYTHONPATH, and the same as an archive."""
    shutil.rmtree(dist / "environment", ignore_errors=True)
    pins = ["--constraint", ROOT / "constraints.txt"] if sys.version_info >= (3, 11) else []
    pip("install", "--target", dist / "environment", *pins, wheel)
    if sys.version_info >= (3, 12):  # Spark 3.5 imports it, and setuptools' own hook works only in site-packages
        shutil.copytree(dist / "environment/setuptools/_distutils", dist / "environment/distutils")
    shutil.copytree(dist / "jars", dist / "environment/jars")
    compile_kernels(dist / "environment")
    with tarfile.open(dist / "environment.tar.gz", "w:gz", compresslevel=1) as archive:
        archive.add(dist / "environment", arcname=".")


def compile_kernels(environment: Path) -> None:
    """By a small run, or each executor of each job would spend a minute on it. They suit this kind of processor."""
    variables = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    variables["PYTHONPATH"] = str(environment.resolve())
    with tempfile.TemporaryDirectory() as folder:
        for command in (
            "generate --people 500 --calls 5000 --out calls.csv",
            "run calls.csv --out out --set paths.exact_below=10 --set store.report=false",
        ):
            arguments = [sys.executable, "-m", "centrality_udfs", *command.split()]
            subprocess.run(arguments, cwd=folder, env=variables, check=True, stdout=subprocess.DEVNULL)


def copy_jars(dist: Path) -> None:
    from centrality_udfs.engines.pregel import jars
    from centrality_udfs.runtime.spark import session
    from centrality_udfs.settings import SparkSettings

    (dist / "jars").mkdir(exist_ok=True)
    for jar in jars.graphframes_jars(session.start(SparkSettings())):
        shutil.copy(jar, dist / "jars")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "dist")
    parser.add_argument("--wheels-only", action="store_true", help="all that Databricks needs")
    arguments = parser.parse_args()
    dist = arguments.out
    build_wheel(dist, with_pyspark=True)
    cluster_wheel = build_wheel(dist / "cluster", with_pyspark=False)
    if not arguments.wheels_only:
        copy_jars(dist)
        pack_environment(cluster_wheel, dist)
        shutil.copytree(ROOT / "jobs", dist / "jobs", dirs_exist_ok=True)
        shutil.copy(ROOT / "deploy/submit", dist)
    print(f"built {dist}")


if __name__ == "__main__":
    main()
