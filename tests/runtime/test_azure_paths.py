"""Paths on Azure as pyarrow is given them. Nothing is reached: pyarrow only parses the address."""

import pyarrow.fs
import pytest

from centrality_udfs.runtime.files.systems import ArrowFiles


@pytest.mark.skipif(not hasattr(pyarrow.fs, "AzureFileSystem"), reason="this pyarrow has no Azure")
def test_a_path_on_adls_is_the_one_that_pyarrow_would_take():
    path = "abfss://box@account.dfs.core.windows.net/out/runs"
    files, inner = ArrowFiles(path), pyarrow.fs.FileSystem.from_uri(path)[1]
    assert files._inner(path) == inner == "box/out/runs"
    assert files._entry(pyarrow.fs.FileInfo(inner, pyarrow.fs.FileType.Directory)).path == path
