"""The `centrality` command. Results go to standard output, progress and warnings to standard error."""

import logging
import os
import re
import sys
import time
from collections.abc import Sequence

from centrality_udfs.cli.arguments import parse
from centrality_udfs.errors import CentralityError, InputError
from centrality_udfs.spark.progress import Terminal, log

_CAUSES = {
    "No space left on device": "the disk is full; free some space, or set SPARK_LOCAL_DIRS to a larger disk",
    "OutOfMemoryError": "Spark ran out of memory; raise spark.memory_mb, or the memory given to spark-submit",
    "No module named 'centrality_udfs'": "the executors lack this package; ship it as docs/deploy.md shows",
    "Permission denied": "a file or folder may not be read or written; check its permissions",
    "Unexpected end of input stream": "a compressed input is cut short; export it again",
}


class _Elapsed(logging.Formatter):
    def __init__(self) -> None:
        super().__init__()
        self.began = time.monotonic()

    def format(self, record: logging.LogRecord) -> str:
        warning = "warning: " if record.levelno >= logging.WARNING else ""
        return f"[{time.monotonic() - self.began:4.0f} s] {warning}{record.getMessage()}"


def main(argv: Sequence[str] | None = None) -> int:
    """Exit code 0 on success, 2 for a wrong call or unusable input, 1 otherwise."""
    argv = sys.argv[1:] if argv is None else argv
    handler, level, propagate = Terminal(sys.stderr), log.level, log.propagate
    handler.setFormatter(_Elapsed())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    arguments = None
    try:
        arguments = parse(argv)
        arguments.command(arguments)
        sys.stdout.flush()
        return 0
    except CentralityError as error:
        return _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return _fail("interrupted; what was published before is unchanged", 1)
    except Exception as error:
        if "spark.verbose=true" in argv or getattr(arguments, "verbose", False):
            raise
        return _fail(_cause(error), 1)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate


def entry_point() -> None:
    """Exits only on failure: Databricks takes any SystemExit for a failed task."""
    if code := main():
        sys.exit(code)


def _fail(message: str, code: int) -> int:
    print(f"centrality: {' '.join(message.split())}", file=sys.stderr)
    return code


def _cause(error: Exception) -> str:
    """Spark's own text may quote a record, so only its error class is shown."""
    text = str(error)
    if known := next((cause for sign, cause in _CAUSES.items() if sign in text), None):
        return known
    kind = re.search(r"\[([A-Z_.]{6,})\]|((?:[a-z]+\.)+\w+(?:Exception|Error))", text)
    name = kind[1] or kind[2] if kind else type(error).__name__
    return f"failed with {name}; see the details with --set spark.verbose=true"
