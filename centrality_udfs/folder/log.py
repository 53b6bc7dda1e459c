"""Publishing: a run is visible once a marker in `published/` names it.

Nothing is renamed and no file is read half written, so this needs only what object stores give: a listing
shows what was written before it. To take place n, a writer creates `n-RUN.claim` and lists the folder. If its
claim is the only one for n it creates `n-RUN`; if not, it withdraws and tries again. Of two writers, the
later one to list sees the other, so both cannot win.
"""

import random
import re
import time
from collections.abc import Callable
from typing import NamedTuple

from centrality_udfs.errors import Overtaken
from centrality_udfs.folder.unmarked import RUN_ID, Unmarked
from centrality_udfs.runtime.files.systems import Files

# A claim is held for a moment. One that stays this long belongs to a writer that died.
STALE_SECONDS = 30.0
OVERTAKEN = "another run was published to this folder meanwhile; start this one again to replace it"


class Published(NamedTuple):
    number: int
    run: str


class Log:
    def __init__(self, files: Files, root: str) -> None:
        self.files, self.folder = files, f"{root}/published"
        self._unmarked = Unmarked(files, root)

    def entries(self) -> list[Published]:
        """The published runs, oldest first, also those that have lost their marker."""
        marked = self.marked()
        found = self._unmarked.beside({run: number for number, run in marked})
        return sorted([*marked, *(Published(number, run) for run, number in found.items())])

    def marked(self) -> list[Published]:
        claims, commits = self._listing()
        # Two commits share a place only if a writer stalled, lost its claim, and has not yet withdrawn.
        by_place = {entry.number: entry for entry in sorted(commits, key=lambda entry: entry in claims)}
        return sorted(by_place.values())

    def head(self) -> Published | None:
        return max(self.entries(), default=None)

    def has_claim(self, run: str) -> bool:
        """Whether it is published, or is being published just now."""
        own = [entry for entry in self.files.children(self.folder) if run in entry.name]
        return any(not entry.name.endswith(".claim") or time.time() - entry.modified < STALE_SECONDS for entry in own)

    def publish(self, run: str, after: Published | None, check: Callable[[], None] = lambda: None) -> Published:
        """`check` may refuse the run. It is called under the claim, which keeps others from deleting the draft."""
        mine = Published(after.number + 1 if after else 1, run)
        seen: dict[Published, float] = {}
        while True:
            self.files.write(self._path(mine, ".claim"), b"")
            claims, commits = self._listing()
            rivals = [claim for claim in claims if claim.number == mine.number and claim != mine]
            late = any(commit.number >= mine.number for commit in commits)
            if not rivals and not late:
                break
            self.files.delete(self._path(mine, ".claim"))
            if late:
                raise Overtaken(OVERTAKEN)
            seen = {rival: seen.get(rival, time.monotonic()) for rival in rivals}
            for rival, since in seen.items():
                if time.monotonic() - since > STALE_SECONDS:
                    self.files.delete(self._path(rival, ".claim"))
            time.sleep(random.uniform(0.02, 0.5))
        try:
            check()
        except BaseException:
            self.files.delete(self._path(mine, ".claim"))
            raise
        self.mark(mine)
        if self.files.entry(self._path(mine, ".claim")) is None:
            self.files.delete(self._path(mine))
            raise Overtaken(OVERTAKEN)
        return mine

    def mark(self, entry: Published) -> None:
        """Only its name counts. It is not empty, since some tools do not copy empty files."""
        self.files.write(self._path(entry), f"{entry.run}\n".encode())

    def remove(self, entry: Published) -> None:
        self._unmarked.forget(entry.run)
        for suffix in ("", ".claim"):
            self.files.delete(self._path(entry, suffix))

    def _path(self, entry: Published, suffix: str = "") -> str:
        return f"{self.folder}/{entry.number:08d}-{entry.run}{suffix}"

    def _listing(self) -> tuple[set[Published], set[Published]]:
        names = [re.fullmatch(rf"(\d+)-({RUN_ID})(\.claim)?", entry.name) for entry in self.files.children(self.folder)]
        claims, commits = (
            {Published(int(n[1]), n[2]) for n in names if n and bool(n[3]) == claim} for claim in (True, False)
        )
        return claims, commits
