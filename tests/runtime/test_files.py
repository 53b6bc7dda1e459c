import json
import os

import pyarrow as pa
import pyarrow.parquet
import pytest
from support import day_of_calls, save, settings, stored

from centrality_udfs.errors import InputError
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest import bulk
from centrality_udfs.ingest.detect import inspect
from centrality_udfs.runtime.files.systems import LocalFiles
from centrality_udfs.runtime.spark import backend, files, hadoop, mounts, parquet
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.hadoop import HadoopFiles


def test_files_that_databricks_has_not_committed_are_not_read(version_1):
    run = Store(version_1, None).latest()
    before, folder = stored(run, "scores"), version_1 / run.path / "scores"
    for path in folder.glob("*.parquet"):
        path.unlink()
    names = [
        f"part-00000-tid-{write}-5ca1ab1e-{task}-1-c000.snappy.parquet" for write, task in ((7, 1), (7, 2), (8, 3))
    ]
    for name in (*names, ".hidden.parquet"):
        pyarrow.parquet.write_table(pa.Table.from_pandas(before), folder / name)
    (folder / "_committed_7").write_text(json.dumps({"added": [names[1]], "removed": []}))
    (folder / "_started_7").touch()
    (folder / "_started_8").touch()
    assert sorted(stored(Store(version_1, None).latest(), "scores")["node"]) == sorted(before["node"])


def test_a_copy_sets_neither_modes_nor_times(tmp_path):
    (tmp_path / "a/b").mkdir(parents=True)
    (source := tmp_path / "a/b/file").write_text("content")
    source.chmod(0o700)
    os.utime(source, (1, 1))
    LocalFiles().copy(str(tmp_path / "a"), str(tmp_path / "c"))
    copy = tmp_path / "c/b/file"
    assert (copy.read_text(), copy.stat().st_mode & 0o100, copy.stat().st_mtime > 1) == ("content", 0, True)


def test_tasks_map_no_file_of_a_volume(spark):
    paths = ("/Volumes/main/cdr/calls.csv", "file:///Volumes/main/cdr", "/data/calls.csv")
    assert [files.tasks_may_open(path, spark) for path in paths] == [False, False, True]


def test_a_shared_mount_passes_and_a_part_that_the_driver_lacks_is_missed(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(backend.Embedded, "shares_disk", False)
    mounts.require_shared_folder(spark, str(tmp_path))
    assert list(tmp_path.iterdir()) == []
    rows = spark.range(10, numPartitions=2)
    assert parquet.write(rows, str(tmp_path / "whole"), {}).count() == 10
    with pytest.raises(InputError, match="a disk of its own"), mounts.counted(rows, str(tmp_path / "part")) as counted:
        counted.write.parquet(str(tmp_path / "part"))
        next((tmp_path / "part").glob("*.parquet")).unlink()


@pytest.mark.parametrize("shares_disk", [True, False])
def test_many_files_are_sniffed_in_tasks_as_on_the_driver(spark, tmp_path, monkeypatch, shares_disk):
    for day in range(9):
        save(tmp_path / f"{day} +%20.csv", day_of_calls(day))
    (tmp_path / "5.csv").touch()
    expected, opened, chosen = inspect(tmp_path, None, settings().records), [], settings().records
    monkeypatch.setattr(backend.Embedded, "shares_disk", shares_disk)
    monkeypatch.setattr(bulk, "ON_THE_DRIVER", 2)
    monkeypatch.setattr(bulk, "opened", lambda entry, _: opened.append(entry.size) or LocalFiles().open(entry.path))
    assert inspect(tmp_path, spark, chosen) == expected
    assert sum(map(bool, opened)) == 2
    (tmp_path / "7.csv").write_text("caller,start\na,2024-01-01\n")
    with pytest.raises(InputError, match=r"7\.csv.*no callee"):
        inspect(tmp_path, spark, chosen)


@pytest.mark.parametrize("rows", [0, 1000])
def test_parquet_that_goes_through_sparks_text_writer(spark, tmp_path, monkeypatch, rows):
    """As on HDFS."""
    monkeypatch.setattr(backend.Embedded, "shares_disk", False)
    monkeypatch.setattr(backend.Embedded, "files", lambda _, path: HadoopFiles(spark, path))
    monkeypatch.setattr(parquet, "_RENAMING", ("file:",))
    table = spark.range(rows, numPartitions=3).selectExpr("id", "concat('PAR1', id) as text")
    written = parquet.write(ArrowFrame.of(table), str(tmp_path / "table"), {})
    assert sorted(written.collect()) == sorted(ArrowFrame.of(written).frame().collect()) == table.collect()
    assert sum(pyarrow.parquet.read_metadata(path).num_rows for path in tmp_path.glob("table/*.parquet")) == rows


@pytest.mark.parametrize("renaming", [("file:",), ()])
def test_a_file_goes_through_hadoop_and_back(spark, tmp_path, monkeypatch, renaming):
    monkeypatch.setattr(hadoop, "RENAMING", renaming)
    (tmp_path / "local").write_bytes(b"content" * 20_000)
    storage = HadoopFiles(spark, str(tmp_path))
    storage.put(str(tmp_path / "local"), str(tmp_path / "copy"))
    assert storage.read(str(tmp_path / "copy")) == b"content" * 20_000
