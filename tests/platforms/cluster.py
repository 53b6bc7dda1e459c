"""A standalone cluster whose hosts share no folder, with only what `make dist` ships and an S3-compatible server.

The driver's files are in `own`. Each worker has a mount namespace in which that path leads to a folder of its own.
"""

import re
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import psutil
import pyarrow.fs
from hosting import SPARK_HOME, ObjectStore, call, free_port, object_store, running, spark_environment
from support import ROOT

_DAEMON = (SPARK_HOME / "bin/spark-class", "org.apache.spark.deploy")


class Cluster(NamedTuple):
    master: str
    own: Path
    hosts: list
    workers: list
    store: ObjectStore
    env: dict

    def submit(self, *arguments, options=()):
        return [self.own / "dist/submit", "--master", self.master, *options, "--", *arguments]

    def upload(self, path, key):
        with self.store.files.open_output_stream(f"bucket/{key}") as stream:
            stream.write(path.read_bytes())

    def download(self, key, folder):
        folder.mkdir()
        for info in self.store.files.get_file_info(pyarrow.fs.FileSelector(f"bucket/{key}", recursive=True)):
            if info.is_file:
                (path := folder / info.path.removeprefix(f"bucket/{key}/")).parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(self.store.files.open_input_stream(info.path, compression=None).read())
        return folder

    def executors(self):
        return [
            child for each in self.workers for child in psutil.Process(each.pid).children() if child.name() == "java"
        ]

    def left_on_workers(self):
        """All files but Spark's logs, and its copies of the environment and of its own libraries."""
        files = [path.relative_to(host) for host in self.hosts for path in host.rglob("*") if path.is_file()]
        sparks = r"/(stdout|stderr|environment\.tar\.gz|[^/]*java[^/]*\.so(\.lck)?)$|/environment/"
        return [path for path in files if not re.search(sparks, str(path))]


@contextmanager
def standalone(folder):
    own, hosts, port = folder / "own", [folder / "host0", folder / "host1"], free_port()
    for each in (own, *hosts):
        (each / "tmp").mkdir(parents=True)
    call(sys.executable, ROOT / "deploy/build.py", "--out", own / "dist")
    call(sys.executable, "-m", "venv", "--without-pip", folder / "bare")  # a Python with nothing installed
    with ExitStack() as stack:
        store = stack.enter_context(object_store(folder))
        conf = store.conf | {
            "spark.sql.shuffle.partitions": 3,
            "spark.ui.enabled": "false",
            "spark.master.rest.enabled": "false",
            "spark.driver.maxResultSize": "2m",  # less than the larger of the graphs
            "spark.sql.autoBroadcastJoinThreshold": "256k",  # as that limit holds for Spark's own broadcasts too
            "spark.scheduler.minRegisteredResourcesRatio": 1,
            "spark.cores.max": 3,
        }
        (folder / "spark-defaults.conf").write_text("".join(f"{key} {value}\n" for key, value in conf.items()))
        env = spark_environment(
            PYSPARK_PYTHON=str(folder / "bare/bin/python"),
            SPARK_CONF_DIR=str(folder),
            JAVA_TOOL_OPTIONS=f"-Djava.io.tmpdir={own}/tmp",
            **dict.fromkeys(("TMPDIR", "SPARK_LOCAL_DIRS", "XDG_CACHE_HOME"), str(own / "tmp")),
        )
        env.pop("PYTHONPATH", None)
        (launcher, package), place = _DAEMON, ["--webui-port", 0]
        master = [launcher, f"{package}.master.Master", *place, "--host", "127.0.0.1", "--port", port]
        stack.enter_context(running(*master, log=folder / "master.log", port=port, env=env))
        workers = []
        # Executors of one address would read each other's shuffle files from the disk.
        for cores, host, address in zip((2, 1), hosts, ("127.0.0.2", "127.0.0.3"), strict=True):
            private = ["unshare", "--map-root-user", "--mount", "sh", "-c", 'mount --bind "$0" "$1"; shift; exec "$@"']
            worker = [launcher, f"{package}.worker.Worker", f"spark://127.0.0.1:{port}", *place, "--cores", cores]
            arguments = [*private, host, own, *worker, "--host", address, "--work-dir", own / "work"]
            its_env = env | {"SPARK_LOCAL_IP": address}
            workers.append(stack.enter_context(running(*arguments, log=host.with_suffix(".log"), env=its_env)))
        yield Cluster(f"spark://127.0.0.1:{port}", own, hosts, workers, store, env)
