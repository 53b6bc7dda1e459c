"""Progress lines, bars and stage timings. Nothing shown here may hold a number from the records, or a key."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

from tqdm import tqdm

log = logging.getLogger("centrality_udfs")
HEARTBEAT_SECONDS = 20
_REDRAW_SECONDS = 0.5
_BAR = "{desc} {percentage:3.0f}% |{bar}| {elapsed} so far, {remaining} left"


class _Step(NamedTuple):
    """What is going on within a stage. `key` changes when the next step begins."""

    key: Hashable
    what: str
    share_done: float
    where: str = ""  # if there is any, it starts with a comma
    seconds: float = 0.0  # so far, if they tell how long the rest will take


_meters: dict[int, Callable[[], _Step]] = {}  # by the thread that runs the stage


class Terminal(logging.StreamHandler):
    """Writes to standard error. If that is a terminal, long stages draw a bar below these lines."""

    def emit(self, record: logging.LogRecord) -> None:
        with tqdm.external_write_mode(self.stream):
            super().emit(record)


class Work:
    """What the stages of one computation report: their warnings, and how long they took."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.timings: dict[str, float] = {}

    def timed(self, stage: str) -> AbstractContextManager[None]:
        return announced(stage, self.timings)

    def warn(self, message: str) -> None:
        log.warning(message)
        self.warnings.append(message)


@contextmanager
def announced(stage: str, timings: dict[str, float]) -> Iterator[None]:
    """Names a stage, shows how far it has got, and adds its seconds to `timings`."""
    began, ended = time.monotonic(), threading.Event()
    has_terminal = any(isinstance(each, Terminal) and each.stream.isatty() for each in log.handlers)
    watch = _draw_bar if has_terminal else _log_heartbeats
    watcher = threading.Thread(target=watch, args=(stage, threading.get_ident(), ended), daemon=True)
    log.info("%s ...", stage)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join(1)
    timings[stage] = round(timings.get(stage, 0) + time.monotonic() - began, 3)


@contextmanager
def metered(what: str, share_done: Callable[[], float], where: Callable[[], str] | None = None) -> Iterator[None]:
    """Shows `share_done` in the place of the count of tasks, which says nothing of long tasks or of supersteps."""
    began = time.monotonic()

    def current() -> _Step:
        return _Step(began, what, share_done(), f", {where()}" if where else "", time.monotonic() - began)

    _meters[threading.get_ident()] = current
    try:
        yield
    finally:
        del _meters[threading.get_ident()]


def _log_heartbeats(stage: str, thread: int, ended: threading.Event) -> None:
    began = time.monotonic()
    while not ended.wait(HEARTBEAT_SECONDS):
        step = _current_step(thread)
        done = f", {step.share_done:.0%} of {step.what} done" if step else ""
        if step and step.seconds and step.share_done > 0:
            left = step.seconds * (1 / step.share_done - 1)
            done += f"{step.where}, about {max(left, 0):.0f} s left of that"
        log.info("%s: %.0f s so far%s", stage, time.monotonic() - began, done)


def _draw_bar(stage: str, thread: int, ended: threading.Event) -> None:
    """The time left is that of the current step, since Spark plans the next ones only as it goes."""
    if ended.wait(3 * _REDRAW_SECONDS):
        return
    key = None
    with tqdm(desc=stage, total=1.0, bar_format=_BAR, leave=False, dynamic_ncols=True, file=sys.stderr) as bar:
        while not ended.wait(_REDRAW_SECONDS):
            if step := _current_step(thread):
                if step.key != key:
                    key = step.key
                    bar.reset()
                bar.set_description_str(f"{stage}: {step.what}{step.where}", refresh=False)
                bar.n = min(step.share_done, 1.0)
            bar.refresh()


def _current_step(thread: int) -> _Step | None:
    from pyspark import SparkContext

    if meter := _meters.get(thread):
        return meter()
    context = SparkContext._active_spark_context
    if context is None:
        return None
    tracker = context.statusTracker()
    stages = [info for info in map(tracker.getStageInfo, tracker.getActiveStageIds()) if info]
    total = sum(info.numTasks for info in stages)
    if not total:
        return None
    done = sum(info.numCompletedTasks for info in stages)
    return _Step(tuple(info.stageId for info in stages), f"{total:,} tasks", done / total)
