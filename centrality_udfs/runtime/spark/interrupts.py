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

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_TASKS_END_SECONDS = 15


@dataclass
class _State:
    handled: bool = False
    deferred: bool = False
    received: int = 0


_state = _State()


def received() -> int:
    """The signal, or 0."""
    return _state.received


@contextmanager
def handled() -> Iterator[None]:
    """The first signal raises KeyboardInterrupt. Later ones do not disturb the clean-up."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before, hook, quiet = list(map(signal.getsignal, _SIGNALS)), sys.unraisablehook, logging.root.manager.disable

    def raise_again(lost: Any) -> None:
        """Python drops what is raised while it frees an object."""
        if not (number := _state.received):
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
    for number in _SIGNALS if _state.handled else ():
        signal.signal(number, _interrupt)
    if _state.handled and (context := _context()):  # this server prints a traceback if the JVM gets the signal too
        context._accumulatorServer.handle_error = lambda *_: None


@contextmanager
def deferred() -> Iterator[None]:
    """For steps that must not be left half done."""
    _state.deferred, before = True, _state.received
    try:
        yield
    finally:
        _state.deferred = False
    if _state.received != before:
        raise KeyboardInterrupt


def end_tasks() -> None:
    """After a signal, and before their folders are deleted, since tasks would go on writing there."""
    with suppress(Exception):
        if _state.received and (context := _context()):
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
    """It deletes its shuffle files. A notebook's session is not ours to stop."""
    from centrality_udfs.runtime.spark import launch

    with suppress(Exception):
        if (context := _context()) and not launch.platform_owns_session():
            context.stop()


def _context() -> Any:
    return sys.modules["pyspark"].SparkContext._active_spark_context if "pyspark" in sys.modules else None
