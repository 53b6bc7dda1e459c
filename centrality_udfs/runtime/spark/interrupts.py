"""Ctrl-C and SIGTERM end a command as an exception does, so that it cleans up after itself."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from centrality_udfs.runtime.spark import launch

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_TASKS_END_SECONDS = 15


@dataclass
class _State:
    handled: bool = False
    deferred: bool = False
    received: int = 0


_state = _State()


def received() -> int:
    """Gives the signal that was received, or 0."""
    return _state.received


@contextmanager
def handled() -> Iterator[None]:
    """The first signal raises KeyboardInterrupt. Later ones do not disturb the clean-up."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = list(map(signal.getsignal, _SIGNALS))
    hook, quiet = sys.unraisablehook, logging.root.manager.disable

    def raise_again(lost: Any) -> None:
        """Python drops what is raised while it frees an object."""
        number = _state.received
        if not number:
            hook(lost)
        elif lost.exc_type is KeyboardInterrupt:
            _state.received = 0
            threading.Timer(0.05, os.kill, (os.getpid(), number)).start()

    _state.handled, _state.received, sys.unraisablehook = True, 0, raise_again
    reclaim()
    try:
        yield
    finally:
        if _state.received:
            _stop_spark()
        _state.handled, _state.received, sys.unraisablehook = False, 0, hook
        logging.disable(quiet)
        for number, handler in zip(_SIGNALS, before, strict=True):
            signal.signal(number, handler or signal.SIG_DFL)


def reclaim() -> None:
    """A new SparkContext sets a handler of its own, which talks to the JVM in the middle of another call."""
    if not _state.handled:
        return
    for number in _SIGNALS:
        signal.signal(number, _interrupt)
    if context := _context():  # this server prints a traceback if the JVM gets the signal too
        context._accumulatorServer.handle_error = lambda *_: None


@contextmanager
def deferred() -> Iterator[None]:
    """Holds back a signal during steps that must not be left half done."""
    before = _state.received
    _state.deferred = True
    try:
        yield
    finally:
        _state.deferred = False
    if _state.received != before:
        raise KeyboardInterrupt


def end_tasks() -> None:
    """Cancels the tasks after a signal, since they would go on writing to folders that are about to be deleted."""
    with suppress(Exception):
        context = _context()
        if _state.received and context:
            context.cancelAllJobs()
            tracker, deadline = context._jsc.statusTracker(), time.monotonic() + _TASKS_END_SECONDS
            while any(each.numRunningTasks() for each in tracker.getExecutorInfos()) and time.monotonic() < deadline:
                time.sleep(0.1)


def _interrupt(number: int, frame: Any) -> None:
    if not _state.received:
        _state.received = number
        logging.disable()  # Py4J logs a traceback for each call that is cut off
        if not _state.deferred:
            raise KeyboardInterrupt


def _stop_spark() -> None:
    """Spark then deletes its shuffle files. A notebook's session is not ours to stop."""
    with suppress(Exception):
        if _context() and not launch.platform_owns_session():
            _context().stop()


def _context() -> Any:
    return sys.modules["pyspark"].SparkContext._active_spark_context if "pyspark" in sys.modules else None
