"""Memory that the tasks of one executor share. It is no file, so it ends with the last of them, even a killed one."""

import mmap
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

# Elsewhere each task has memory of its own.
CAN_SHARE = hasattr(os, "memfd_create")
if CAN_SHARE:
    import fcntl


class Memory:
    """`content` starts as zeros. Tasks that give the same `name` while one of them holds it get the same bytes.

    `file` is -1 if it is not shared. Its first byte is for `kernels.compiled.lock`, and those after it for turns.
    """

    def __init__(self, name: str | None, size: int) -> None:
        self._folder = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or tempfile.gettempdir()
        self._name, self.file = f"centrality-{name}", -1
        if name and CAN_SHARE:
            with suppress(OSError), self._alone():
                self.file = self._join(size)
        self.content = np.frombuffer(mmap.mmap(self.file, max(size, 1)), np.uint8, size)

    def leave(self) -> bool:
        """Whether this task was the last to hold it. `content` stays readable."""
        if self.file < 0:
            return True
        with self._alone():
            try:
                fcntl.flock(self.file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
            finally:
                fcntl.flock(self.file, fcntl.LOCK_UN)
                os.close(self.file)
                self.file = -1
            with suppress(FileNotFoundError):
                os.remove(f"{self._folder}/{self._name}")
            return True

    def wait_for_turn(self, at_once: int) -> None:
        """Until fewer than so many others have a turn. It lasts until `leave`."""
        while self.file >= 0:
            for turn in range(at_once):
                with suppress(BlockingIOError, PermissionError):
                    fcntl.lockf(self.file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, 1 + turn)
                    return
            time.sleep(0.2)

    def _join(self, size: int) -> int:
        """A note in Spark's local folder tells where the others have it open."""
        with open(f"{self._folder}/{self._name}", "a+") as note:
            note.seek(0)
            file = next((file for path in note.read().split() if (file := self._opened(path)) >= 0), -1)
            if file < 0:
                file = os.memfd_create(self._name)
                os.ftruncate(file, max(size, 1))
            fcntl.lockf(file, fcntl.LOCK_UN, 1)  # fails here, and not in a kernel, if there are no such locks
            fcntl.flock(file, fcntl.LOCK_SH)
            print(f"/proc/{os.getpid()}/fd/{file}", file=note)
        return file

    def _opened(self, path: str) -> int:
        with suppress(OSError):
            if self._name in os.readlink(path):
                return os.open(path, os.O_RDWR)
        return -1

    @contextmanager
    def _alone(self) -> Iterator[None]:
        folder = os.open(self._folder, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            yield
        finally:
            os.close(folder)
