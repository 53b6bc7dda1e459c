"""Input that is damaged, or that expands beyond a limit, gets a sentence that names the file."""

import gzip

import expanding
import pytest
from support import read_ids

import centrality_udfs as cu
from centrality_udfs.ingest.detect import inspect
from centrality_udfs.settings import RecordSettings


@pytest.mark.parametrize("name", expanding.FILES)
def test_what_is_read_on_the_driver(tmp_path, name):
    write, words = expanding.FILES[name]
    write(tmp_path / name)
    with pytest.raises(cu.InputError, match=f"{name}.*{words}"):
        inspect(tmp_path / name, None, RecordSettings(), expanding.is_graph(name))


def test_json_lines_of_empty_objects(tmp_path):
    (tmp_path / "calls.jsonl").write_text("{}\n{}\n")
    with pytest.raises(cu.InputError, match=r"calls\.jsonl"):
        inspect(tmp_path / "calls.jsonl", None, RecordSettings())


def test_a_packed_list_of_people(tmp_path):
    (tmp_path / "list.gz").write_bytes(gzip.compress(b"1\n" * 10**7))
    with pytest.raises(cu.InputError, match=r"list\.gz unpacks to over 100 times"):
        read_ids(tmp_path / "list.gz")


def test_a_packed_file_of_no_bytes_is_empty(tmp_path):
    (tmp_path / "good.csv.gz").write_bytes(gzip.compress((expanding.HEADER + expanding.calls(40_000)).encode()))
    (tmp_path / "none.csv.gz").touch()
    assert inspect(tmp_path, None, RecordSettings()).empty == [str(tmp_path / "none.csv.gz")]
