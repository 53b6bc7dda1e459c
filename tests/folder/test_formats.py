"""The folders in fixtures/ were written by releases, after a run on day 0 and an update with day 1 (or, for the
edge list, a run on day 0's pairs). Every later release must open them whole."""

import pytest
import reference
from support import assert_same, day_of_calls, files_holding, save, stored, stored_ties

import centrality_udfs as cu
from centrality_udfs.ingest.ids.identity import Identity

KEY = "the key of the fixtures"


@pytest.mark.parametrize("name", ["format-1", "format-1-keyed", "format-1-edges", "format-2", "format-3", "format-4"])
def test_it_opens_whole(cli, spark, stored_folder, name):
    run = cu.open_run(spark, folder := stored_folder(name))
    assert all(run.table(table).count() == len(stored(run, table)) for table in run.tables)
    assert len(stored(run, "scores")) == run.manifest["network"]["nodes"] == 9
    assert [cli(command, folder)[0] for command in ("show", "history")] == [0, 0]


@pytest.mark.parametrize("name", ["format-1-keyed", "format-2", "format-3", "format-4"])
def test_it_takes_an_update_and_a_forget(spark, tmp_path, stored_folder, monkeypatch, name):
    monkeypatch.setenv("CENTRALITY_KEY", KEY)
    folder, stored_id = stored_folder(name), Identity("", KEY.encode() * ("keyed" in name))
    calls = [(stored_id(a), stored_id(b), *rest) for day in range(3) for a, b, *rest in day_of_calls(day)]
    # From format-2 on, the number 05559 stays forgotten.
    new = day_of_calls(1) + day_of_calls(2) + [("05559", *day_of_calls(2)[0][1:])] * ("keyed" not in name)
    assert_same(stored_ties(cu.update(spark, save(tmp_path / "2.csv", new), folder)), reference.ties(calls))
    run = cu.forget(spark, "05553", folder)
    assert_same(stored_ties(run), reference.ties([call for call in calls if stored_id("05553") not in call]))
    assert not files_holding(rf"\b{stored_id('05553')}\b", folder)
