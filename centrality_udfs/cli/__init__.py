"""The `centrality` command. Results go to standard output, progress and warnings to standard error.

Only `main` and `entry_point` are for use from outside. `arguments` names the module that has each command.
"""

import atexit
import codecs
import gc
import io
import logging
import os
import pkgutil
import signal
import sys
import time
from collections.abc import Sequence

from centrality_udfs.cli.arguments import parse
from centrality_udfs.errors import CentralityError, HeldBack, InputError
from centrality_udfs.runtime.progress import Terminal, log
from centrality_udfs.runtime.spark import interrupts
from centrality_udfs.runtime.spark.failures import as_sentence


class _Elapsed(logging.Formatter):
    def __init__(self) -> None:
        super().__init__()
        self.began = time.monotonic()

    def format(self, record: logging.LogRecord) -> str:
        warning = "warning: " if record.levelno >= logging.WARNING else ""
        return f"[{time.monotonic() - self.began:4.0f} s] {warning}{record.getMessage()}"


def main(argv: Sequence[str] | None = None) -> int:
    """Exit code 0 on success, 2 for a wrong call or unusable input, 3 for a delivery that is held back, else 1."""
    argv = sys.argv[1:] if argv is None else argv
    if isinstance(sys.stdout, io.TextIOWrapper) and codecs.lookup(sys.stdout.encoding).name == "ascii":
        sys.stdout.reconfigure(encoding="utf-8")  # such a locale was hardly chosen, and names have accents
    level, propagate = log.level, log.propagate
    handler = Terminal(sys.stderr)
    handler.setFormatter(_Elapsed())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        with interrupts.handled():
            return _carry_out(argv)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate


def _carry_out(argv: Sequence[str]) -> int:
    arguments = None
    try:
        arguments = parse(argv)
        pkgutil.resolve_name(arguments.command)(arguments)
        sys.stdout.flush()
        return 0
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (Exception, KeyboardInterrupt) as error:
        if interrupts.received() or isinstance(error, KeyboardInterrupt):
            code = 128 + signal.SIGTERM if interrupts.received() == signal.SIGTERM else 1
            return _fail("interrupted; every published run is whole, and the same command goes on from here", code)
        verbose = "spark.verbose=true" in argv or getattr(arguments, "verbose", False)
        if verbose and (error.__cause__ or not isinstance(error, CentralityError)):
            raise
        told = error if isinstance(error, CentralityError) else as_sentence(error)
        if isinstance(told, HeldBack):
            return _fail(str(told), 3)
        return _fail(str(told), 2 if isinstance(told, InputError) else 1)


def entry_point() -> None:
    """Exits only on failure: Databricks takes any SystemExit for a failed task."""
    # Python would search the libraries' objects for cycles, for a third of a second as it starts and again as it ends.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if code := main():
        sys.exit(code)


def _fail(message: str, code: int) -> int:
    print(f"centrality: {' '.join(message.split())}", file=sys.stderr)
    return code
