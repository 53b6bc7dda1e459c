"""Input that is damaged, or that expands beyond a limit, gets a sentence that names the file."""

import gzip
import random

import expanding
import pytest
from support import frame, scores

import centrality_udfs as cu
from centrality_udfs.ingest.detect import inspect
from centrality_udfs.ingest.lists.idlist import read_ids
from centrality_udfs.settings import RecordSettings

PACKED = gzip.compress((expanding.HEADER + expanding.calls(40_000)).encode())


@pytest.mark.parametrize("name", expanding.FILES)
def test_what_is_read_on_the_driver(tmp_path, name):
    write, words = expanding.FILES[name]
    write(tmp_path / name)
    with pytest.raises(cu.InputError, match=f"{name}.*{words}"):
        inspect(tmp_path / name, None, RecordSettings(), expanding.is_graph(name))


@pytest.mark.parametrize("name", [name for name in expanding.FILES if name.endswith(".gz")])
def test_a_long_line_past_the_sample(spark, tmp_path, name):
    write, words = expanding.FILES[name]
    write(tmp_path / name)
    with open(tmp_path / name, "ab") as file:  # so that the driver suspects nothing
        file.write(gzip.compress(random.Random(0).randbytes(1 << 22)))
    with pytest.raises(cu.InputError, match=f"{name}.*{words}"):
        cu.read_calls(spark, tmp_path / name)


def test_json_lines_of_empty_objects(tmp_path):
    (tmp_path / "calls.jsonl").write_text("{}\n{}\n")
    with pytest.raises(cu.InputError, match=r"calls\.jsonl"):
        inspect(tmp_path / "calls.jsonl", None, RecordSettings())


def test_a_packed_list_of_people(tmp_path):
    (tmp_path / "list.gz").write_bytes(gzip.compress(b"1\n" * 10**7))
    with pytest.raises(cu.InputError, match=r"list\.gz unpacks to over 100 times"):
        read_ids(str(tmp_path / "list.gz"), None)


@pytest.mark.parametrize(
    "content",
    [PACKED[:-999], PACKED[:-999] + b"\xff" * 999, PACKED[:99] + b"\xff" * 999],
    ids=["cut short", "corrupt at its end", "corrupt at its start"],
)
def test_a_damaged_file_among_many_is_named(spark, tmp_path, content):
    (tmp_path / "good.csv.gz").write_bytes(PACKED)
    (tmp_path / "bad.csv.gz").write_bytes(content)
    with pytest.raises(cu.InputError, match=r"bad\.csv\.gz (is damaged or cut short|is not text)"):
        cu.read_calls(spark, tmp_path)


def test_a_packed_file_of_no_bytes_is_empty(tmp_path):
    (tmp_path / "good.csv.gz").write_bytes(PACKED)
    (tmp_path / "none.csv.gz").touch()
    assert inspect(tmp_path, None, RecordSettings()).empty == [str(tmp_path / "none.csv.gz")]


@pytest.mark.parametrize("weights", [(1e300, 1), (1e-300, 1e-301)])
def test_weights_whose_squares_cannot_be_added(spark, weights):
    with pytest.raises(cu.InputError, match="multiply all weights"):
        cu.score(frame(spark, [("a", "b", weights[0]), ("b", "c", weights[1])]))


def test_weights_at_the_limits_are_scored(spark):
    edges = [("a", "b", 1e100), ("b", "c", 1e99), ("c", "d", 1e-100)]
    found = scores(spark, edges, measures="strength,pcc,eigenvector")
    assert found["strength"].tolist() == pytest.approx([1e100, 1.1e100, 1e99, 1e-100], abs=0)
    assert found["eigenvector"].tolist() == pytest.approx([2.02**-0.5, 0.5**0.5, 202**-0.5, 0])
    assert found.notna().all().all()
