"""Real HDFS and YARN on loopback. The node manager kills a container whose processes pass its memory."""

import sys
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from hosting import HADOOP, SPARK_HOME, call, maven_jars, running, spark_environment, wait_until
from support import clean_environment

_JARS = (
    f"org.apache.hadoop:hadoop-client-minicluster:{HADOOP}",
    "junit:junit:4.13.2",
    "org.mockito:mockito-core:4.11.0",
    "org.bouncycastle:bcpkix-jdk18on:1.78.1",
    "javax.xml.bind:jaxb-api:2.3.1",
)
_SETTINGS = {
    "dfs.replication": 1,
    "yarn.resourcemanager.hostname": "127.0.0.1",
    "yarn.resourcemanager.bind-host": "127.0.0.1",
    "yarn.nodemanager.hostname": "127.0.0.1",
    "yarn.nodemanager.bind-host": "127.0.0.1",
    "yarn.scheduler.capacity.root.queues": "default",
    "yarn.scheduler.capacity.root.default.capacity": 100,
    "yarn.scheduler.capacity.maximum-am-resource-percent": 1,
    "yarn.scheduler.minimum-allocation-mb": 128,
    "yarn.minicluster.yarn.nodemanager.resource.memory-mb": 16384,
    "yarn.minicluster.control-resource-monitoring": "true",
    "yarn.nodemanager.pmem-check-enabled": "true",
    "yarn.nodemanager.resource.memory.enforced": "false",  # or it leaves the limit to cgroups, which it has none of
    "yarn.nodemanager.vmem-check-enabled": "false",
    "yarn.nodemanager.container-monitor.interval-ms": 1000,
    "yarn.nodemanager.disk-health-checker.enable": "false",
    "yarn.nodemanager.disk-health-checker.max-disk-utilization-per-disk-percentage": 100,
}


class Hadoop(NamedTuple):
    """`log` is that of all its daemons."""

    folder: Path
    log: Path
    env: dict

    def dfs(self, *arguments):
        return call(SPARK_HOME / "bin/spark-class", "org.apache.hadoop.fs.FsShell", *arguments, env=self.env).stdout

    def download(self, path, folder):
        self.dfs("-get", path, folder)
        return folder


@contextmanager
def hadoop(folder):
    (conf := folder / "conf").mkdir(parents=True)
    call(sys.executable, "-m", "venv", "--without-pip", folder / "bare")  # a Python with nothing installed
    env = spark_environment(
        HADOOP_CONF_DIR=str(conf), SPARK_CONF_DIR=str(conf), PYSPARK_PYTHON=f"{folder}/bare/bin/python"
    )
    env = {name: value for name, value in env.items() if name not in ("PYTHONPATH", "JAVA_TOOL_OPTIONS")}
    spark = {"yarn.jars": f"local:{SPARK_HOME}/jars/*", "yarn.maxAppAttempts": 1, "ui.enabled": "false"}
    spark |= {f"{side}.SPARK_LOCAL_IP": "127.0.0.1" for side in ("executorEnv", "yarn.appMasterEnv")}
    spark |= {"pyspark.python": env["PYSPARK_PYTHON"]}
    (conf / "spark-defaults.conf").write_text("".join(f"spark.{key} {value}\n" for key, value in spark.items()))
    disk = "<property><name>fs.AbstractFileSystem.file.impl</name><value>Hadoop$Disk</value></property>"
    (folder / "daemons").mkdir()
    (folder / "daemons/core-site.xml").write_text(f"<configuration>{disk}</configuration>")
    # A node manager signals whole process groups, so it gets a namespace of its own.
    java = ["unshare", "--map-root-user", "--pid", "--fork", "--kill-child", "--mount-proc", "java", "-Xmx1g"]
    java += ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]  # the daemons share their cores with what they serve
    java += ["--add-opens", "java.base/java.lang=ALL-UNNAMED", f"-Dtest.build.data={folder}/data"]
    java += ["-Dlog4j2.level=INFO", "-cp", f"{folder}/daemons:{SPARK_HOME}/jars/*:{maven_jars(*_JARS)}/*"]
    settings = [f"{key}={value}" for key, value in _SETTINGS.items()]
    source, log = Path(__file__).with_name("Hadoop.java"), folder / "hadoop.log"
    with running(*java, source, conf / "core-site.xml", *settings, log=log, env=clean_environment()) as process:
        wait_until(lambda: "Hadoop is up" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()[-3000:]
        (conf / "yarn-site.xml").write_text((conf / "core-site.xml").read_text())
        yield Hadoop(folder, log, env)
