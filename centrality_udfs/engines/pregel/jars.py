"""Finds GraphFrames' jars for the running Spark, and loads them when Pregel is first needed."""

import importlib.metadata
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from py4j.protocol import Py4JError
from pyspark.sql import SparkSession

from centrality_udfs.errors import CentralityError, InputError
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.launch import cache_folder

GROUP = "io.graphframes"


def load_graphframes(spark: SparkSession, folder: str = "") -> None:
    """Put GraphFrames on the driver's class path. Pregel only builds plans, so executors need no jar."""
    jvm: Any = spark._jvm
    loader = jvm.Thread.currentThread().getContextClassLoader()
    try:
        pregel = loader.loadClass("org.graphframes.lib.Pregel")
    except Py4JError:
        extended = spark.sparkContext._gateway.new_array(jvm.java.net.URL, 2)  # type: ignore[union-attr]
        for place, jar in enumerate(graphframes_jars(spark, folder)):
            extended[place] = jvm.java.io.File(str(jar)).toURI().toURL()
        jvm.Thread.currentThread().setContextClassLoader(jvm.java.net.URLClassLoader(extended, loader))
        return
    if "requiredSrcColumns" not in {method.getName() for method in pregel.getMethods()}:
        raise CentralityError(
            "this cluster carries an older GraphFrames (Databricks ML runtimes do); "
            "use a standard runtime, or set paths.engine=replicated"
        )


def graphframes_jars(spark: SparkSession, folder: str = "") -> list[Path]:
    """Gives the jars for this Spark and graphframes-py, from `folder`, a packed environment, the cache or Maven."""
    jvm: Any = spark._jvm
    scala = ".".join(jvm.scala.util.Properties.versionNumberString().split(".")[:2])
    version = importlib.metadata.version("graphframes-py")
    jars = []
    for name in ("graphframes", "graphframes-graphx"):
        artifact = f"{name}-spark{spark.version[0]}_{scala}"
        packed = Path(__file__).parents[3] / "jars" / f"{artifact}-{version}.jar"
        jar = Path(folder or (packed.parent if packed.exists() else cache_folder() / "jars"), packed.name)
        if not jar.exists():
            if folder:
                raise InputError(f"{folder} (spark.jars) lacks {jar.name}; copy it there from Maven")
            _fetch(jvm, f"{GROUP}:{artifact}:{version}", jar)
        jars.append(jar.resolve())
    return jars


def _fetch(jvm: Any, coordinate: str, target: Path) -> None:
    log.info("fetching %s, once", coordinate)
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        found = _by_spark(jvm, coordinate, scratch) or _by_maven(coordinate, scratch)
        if found is None:
            raise CentralityError(
                f"Pregel needs {coordinate}, which could not be downloaded; "
                f"put {target.name} and its GraphFrames companion in a folder and set spark.jars to it"
            )
        found.replace(target)


def _by_spark(jvm: Any, coordinate: str, scratch: str) -> Path | None:
    """Uses Spark's own resolver, which honours spark.jars.ivySettings and spark.jars.repositories."""
    try:
        uri = jvm.java.net.URI(f"ivy://{coordinate}?transitive=false")
        path = jvm.org.apache.spark.util.DependencyUtils.resolveMavenDependencies(uri).head()
    except Py4JError:
        return None
    return Path(shutil.copy(path, scratch))


def _by_maven(coordinate: str, scratch: str) -> Path | None:
    """Uses Maven's client, which knows the mirrors and certificates in the user's settings.xml."""
    if maven := shutil.which("mvn"):
        copy = ["dependency:copy", f"-Dartifact={coordinate}", f"-DoutputDirectory={scratch}"]
        subprocess.run([maven, "--batch-mode", *copy], cwd=scratch, capture_output=True)
    return next(Path(scratch).glob("*.jar"), None)
