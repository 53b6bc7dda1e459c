"""Long stages say how far they have got."""

import io
import logging
import re
import time

import numpy as np

from centrality_udfs.engines.kernels import pivot_sums
from centrality_udfs.engines.kernels.batches import in_batches, reporting_to
from centrality_udfs.runtime import progress


class Screen(io.StringIO):
    def isatty(self):
        return True


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_terminal_gets_a_bar_with_the_time_left(monkeypatch):
    screen = Screen()
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0.01)
    monkeypatch.setattr(progress.log, "handlers", [progress.Terminal(screen)])
    with progress.announced("paths", {}), progress.metered("the searches", lambda: 0.25):
        until(lambda: "paths: the searches  25%" in screen.getvalue())
    assert "so far, 00:" in screen.getvalue()


def test_a_log_gets_lines_and_no_bar(monkeypatch, caplog, capsys):
    monkeypatch.setattr(progress, "HEARTBEAT_SECONDS", 0.01)
    caplog.set_level(logging.INFO, progress.log.name)
    with progress.announced("paths", {}), progress.metered("the searches", lambda: 0.25, lambda: "superstep 7"):
        until(lambda: re.search(r"25% of the searches done, superstep 7, about \d+ s left", caplog.text))
    assert "|" not in capsys.readouterr().err


def test_the_searches_report_each_node_that_they_cover():
    ring, covered = np.arange(100), []
    arcs = {"src": np.r_[ring, (ring + 1) % 100], "dst": np.r_[(ring + 1) % 100, ring], "weight": np.ones(200)}
    with reporting_to(covered.append):
        pivot_sums.exact_sums(arcs, np.sqrt, pivot_sums.Wanted(True, True, True, False))
    assert (sum(covered), len(covered) > 20) == (2 * 100 * 100, True)


def test_progress_moves_during_a_giant_component_that_many_pairs_follow():
    start = np.r_[np.zeros(256, int), 1_000_000 + np.arange(20_000) // 2 * 2]
    stop, covered, searched = np.where(start, start + 2, 1_000_000), [], []

    def search(state, bounds):
        searched.extend(range(bounds[0], bounds[-1]))
        return np.zeros(len(start))

    with reporting_to(covered.append):
        in_batches(search, dict, (None, None, start, stop), 1)
    assert searched == list(range(len(start)))
    assert max(covered) < 0.1 * sum(covered)
