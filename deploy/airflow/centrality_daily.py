"""Adds each day's call records to the folder of results, and updates an asset unless the day is held back.

To load a day again, trigger the DAG with that logical date, or with the parameter `day`. The parameter `accept`
publishes a day that would be held back. docs/deploy.md has the set-up.
"""

import json
import os
import re
import subprocess
from datetime import date, timedelta
from typing import Any

import pendulum
from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import Asset, BaseHook, ObjectStoragePath, Param, dag, task
from airflow.sdk.exceptions import AirflowException, AirflowFailException
from airflow.timetables.interval import CronDataIntervalTimetable

CALLS = os.environ.get("CENTRALITY_CALLS", "/data/calls").rstrip("/")  # a folder that holds YYYY-MM-DD/, or table:NAME
IS_TABLE = CALLS.startswith("table:")
WHERE = os.environ.get("CENTRALITY_WHERE", "dt = '{day}'")
READY = os.environ.get("CENTRALITY_READY", "" if IS_TABLE else CALLS + "/{day}/_SUCCESS")
READY_AFTER = timedelta(hours=4)  # from the end of the day, if no file says so
OUT = os.environ.get("CENTRALITY_OUT", "/data/centrality").rstrip("/")
DIST = os.environ.get("CENTRALITY_DIST", "/opt/centrality")  # a copy of dist/
CONFIG = os.environ.get("CENTRALITY_CONFIG", "")
FIRST_DAY = os.environ.get("CENTRALITY_FIRST_DAY", "2025-01-01")
MOST_REJECTS = os.environ.get("CENTRALITY_MAX_REJECT_SHARE", "0.02")
STORAGE_CONNECTION = os.environ.get("CENTRALITY_STORAGE_CONNECTION") or None
CONNECTION = "centrality_spark"
PACKED = os.path.exists(f"{DIST}/environment.tar.gz")  # without it, the hosts must have the package installed


def for_spark(path: str) -> str:
    """A path without a scheme is on this machine. To Spark it would be on the cluster's default storage."""
    return f"file://{path}" if path.startswith("/") else path


def for_airflow(path: str) -> str:
    """Airflow knows the stores by other names, and takes what stands before an @ for a connection."""
    path = re.sub(r"^(abfss?|wasbs?)://([^@/]+)@[^/]*", r"abfs://\2", for_spark(path))
    return re.sub(r"^s3[an]://", "s3://", path)


def exists(path: str) -> bool:
    """Airflow has no file system for HDFS, so there it asks the Hadoop client that comes with Spark."""
    if not path.startswith(("hdfs:", "viewfs:")):
        return ObjectStoragePath(for_airflow(path), conn_id=STORAGE_CONNECTION).exists()
    listing = ["spark-class", "org.apache.hadoop.fs.FsShell", "-ls", "-d", path]
    done = subprocess.run(listing, capture_output=True, text=True, check=False)
    if "No such file or directory" not in done.stderr:
        done.check_returncode()
    return not done.returncode


def with_environment(*_: Any) -> None:
    """For a driver on this machine. On Kubernetes, the operator's `env_vars` would not reach it."""
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [f"{DIST}/environment", os.environ.get("PYTHONPATH")]))


def submit_arguments() -> dict[str, Any]:
    """What dist/submit sets, with CENTRALITY_SUBMIT on top."""
    # A retry resumes from the stored stages, so there is no need to find the earlier application again.
    ours: dict[str, Any] = {"durable": False, "conf": {"spark.yarn.maxAppAttempts": "1"}}
    if PACKED:
        ours |= {"archives": f"{DIST}/environment.tar.gz#environment", "pre_execute": with_environment}
        ours["conf"] |= {f"spark.{side}.PYTHONPATH": "environment" for side in ("executorEnv", "yarn.appMasterEnv")}
    given = json.loads(os.environ.get("CENTRALITY_SUBMIT", "{}"))
    return ours | given | {"conf": ours["conf"] | given.get("conf", {})}


def day_of(context: Any) -> str:
    """The data interval of a manual run is not that of its logical date, so it is never used."""
    if context["params"]["day"]:
        return date.fromisoformat(context["params"]["day"]).isoformat()
    if context.get("logical_date") is None:
        raise AirflowFailException("this run names no day; trigger it with a logical date, or set the parameter day")
    return f"{context['logical_date']:%Y-%m-%d}"


class Update(SparkSubmitOperator):
    """Submits `update` for the run's day. Its exit codes 2 and 3 mean that a retry would only fail again."""

    def execute(self, context: Any) -> Any:
        day, accept = day_of(context), context["params"]["accept"]
        records = [CALLS, "--where", WHERE.replace("{day}", day)] if IS_TABLE else [f"{for_spark(CALLS)}/{day}"]
        self.name = f"centrality-{day}"
        self.application_args = [
            *(*records, "--out", for_spark(OUT), "--delivery", day),
            *(["--config", CONFIG] if CONFIG else []),
            *("--set", f"records.max_reject_share={1 if accept else MOST_REJECTS}"),
            *(["--accept"] if accept else []),
        ]
        try:
            return super().execute(context)
        except AirflowException as error:
            code = re.search(r"(?:Error code is:|spark exit code is:|application exited with) ([23])\b", str(error))
            if code is None:
                raise
            fate = "is held back" if code[1] == "3" else "is refused"
            raise AirflowFailException(f"{day} {fate}, and nothing was changed; the job's log says why") from None


@dag(
    # A plain cron string would give Airflow 3 an empty data interval.
    schedule=CronDataIntervalTimetable("0 0 * * *", timezone="UTC"),
    start_date=pendulum.datetime(*map(int, FIRST_DAY.split("-"))),
    catchup=True,
    max_active_runs=1,
    default_args={"retries": 3, "retry_delay": timedelta(minutes=5), "retry_exponential_backoff": True},
    params={
        "day": Param(None, type=["null", "string"], format="date", description="By default, the logical date."),
        "accept": Param(False, type="boolean", description="Publish the day even if the checks would hold it back."),
    },
    doc_md=__doc__,
)
def centrality_daily() -> None:
    @task(retries=0)
    def check_connection() -> None:
        """The operator would silently take a missing connection for YARN."""
        BaseHook.get_connection(CONNECTION)

    @task.sensor(poke_interval=300, timeout=20 * 3600, mode="reschedule")
    def wait_for_records(**context: Any) -> bool:
        day = day_of(context)
        if READY:
            return exists(READY.replace("{day}", day))
        return pendulum.now() >= pendulum.datetime(*map(int, day.split("-"))).add(days=1) + READY_AFTER

    update = Update(
        task_id="update",
        conn_id=CONNECTION,
        application=f"{DIST}/jobs/update.py",
        outlets=[Asset(name="centrality_scores", uri=for_airflow(OUT))],
        **submit_arguments(),
    )
    check_connection() >> wait_for_records() >> update


centrality_daily()
