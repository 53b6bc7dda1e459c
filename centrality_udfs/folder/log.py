"""Publishes runs. A run is visible once a marker in `published/` names it.

Nothing is renamed and no file is read half written, so this needs only what object stores give: a listing shows what
was written before it. To take place n, a writer creates `n-RUN.claim` and lists the folder. If its claim is the only
one for n, it creates `n-RUN`. Otherwise it deletes the claim and tries again. Of two writers, the later one to list
sees the other, so both cannot win.
"""

import random
import re
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from centrality_udfs.errors import InputError, Overtaken
from centrality_udfs.folder.manifest import Manifest
from centrality_udfs.folder.upgrade import load_manifest
from centrality_udfs.runtime.files.systems import Files

RUN_ID = r"\d{8}T\d{6}Z-[0-9a-f]{8}"  # 16 characters of time, and a random suffix
STAGES = "_stages"  # marks a run as unfinished; its writer removes it last of all, after publishing
STALE_SECONDS = 30.0  # a claim that stays this long belongs to a writer that died
OVERTAKEN = "another run was published to this folder meanwhile; start this one again to replace it"


class Published(NamedTuple):
    number: int
    run: str


class _RunFolder(NamedTuple):
    names: set[str]
    manifest: Manifest | None


def suffix_of(run_id: str) -> str:
    """The end of a run's id. It also ends the names of the copies that this run makes of earlier ones."""
    return run_id.rpartition("-")[2]


def step_after(head: Published | None) -> int:
    return head.number + 1 if head else 1


class Log:
    def __init__(self, files: Files, root: str) -> None:
        self.files, self.root = files, root
        self._seen: dict[str, _RunFolder] = {}  # each is looked into once, as a run that finishes later has a marker

    def entries(self) -> list[Published]:
        """The published runs, oldest first. Some may have lost their marker, as in a copy that skipped empty files."""
        marked = self.marked()
        return sorted([*marked, *self._unmarked({run: number for number, run in marked})])

    def run_ids(self) -> set[str]:
        return {entry.run for entry in self.entries()}

    def marked(self) -> list[Published]:
        claims, commits = self._listing()
        # Two commits share a place only if a writer stalled, lost its claim, and has not yet withdrawn.
        by_place = {entry.number: entry for entry in sorted(commits, key=lambda entry: entry in claims)}
        return sorted(by_place.values())

    def head(self) -> Published | None:
        return max(self.entries(), default=None)

    def has_claim(self, run: str) -> bool:
        """Whether the run is published, or is being published just now."""
        own = [entry for entry in self.files.children(f"{self.root}/published") if run in entry.name]
        return any(not entry.name.endswith(".claim") or time.time() - entry.modified < STALE_SECONDS for entry in own)

    def publish(self, run: str, after: Published | None, check: Callable[[], None] = lambda: None) -> Published:
        """`check` may refuse the run. It is called under the claim, which keeps others from deleting the draft."""
        mine = Published(step_after(after), run)
        my_claim = self.path(mine, ".claim")
        first_seen: dict[Published, float] = {}
        while True:
            self.files.write(my_claim, b"")
            claims, commits = self._listing()
            others = [claim for claim in claims if claim.number == mine.number and claim != mine]
            is_late = any(commit.number >= mine.number for commit in commits)
            if not others and not is_late:
                break
            self.files.delete(my_claim)
            if is_late:
                raise Overtaken(OVERTAKEN)
            first_seen = {claim: first_seen.get(claim, time.monotonic()) for claim in others}
            for claim, since in first_seen.items():
                if time.monotonic() - since > STALE_SECONDS:
                    self.files.delete(self.path(claim, ".claim"))
            time.sleep(random.uniform(0.02, 0.5))
        try:
            check()
        except BaseException:
            self.files.delete(my_claim)
            raise
        self.mark(mine)
        if self.files.entry(my_claim) is None:
            self.files.delete(self.path(mine))
            raise Overtaken(OVERTAKEN)
        return mine

    def mark(self, entry: Published) -> None:
        """Writes a marker. Only its name counts, but some tools do not copy empty files."""
        self.files.write(self.path(entry), f"{entry.run}\n".encode())

    def remove(self, entry: Published) -> None:
        for name in {entry.run, *(name for name in self._seen if name.startswith(f"{entry.run}."))}:
            self._seen[name] = _RunFolder(set(), None)
        self.files.delete(self.path(entry))
        self.files.delete(self.path(entry, ".claim"))

    def path(self, entry: Published, suffix: str = "") -> str:
        return f"{self.root}/published/{entry.number:08d}-{entry.run}{suffix}"

    def _listing(self) -> tuple[set[Published], set[Published]]:
        claims: set[Published] = set()
        commits: set[Published] = set()
        for entry in self.files.children(f"{self.root}/published"):
            if found := re.fullmatch(rf"(\d+)-({RUN_ID})(\.claim)?", entry.name):
                group = claims if found[3] else commits
                group.add(Published(int(found[1]), found[2]))
        return claims, commits

    def _unmarked(self, marked: dict[str, int]) -> list[Published]:
        """The finished runs that have no marker, unless another run has taken their place."""
        names = [entry.name for entry in self.files.children(f"{self.root}/runs")]
        folders = {name: self._look(name) for name in names if re.fullmatch(RUN_ID, name) and name not in marked}
        for name in names:  # a copy that `forget` has written stands in for its original
            run = name.partition(".")[0]
            has_original = run in marked or (run in folders and folders[run].manifest)
            if re.fullmatch(rf"{RUN_ID}\.\w{{8}}", name) and not has_original and self._look(name).manifest:
                folders[run] = self._look(name)
        finished = {run: each for run, each in folders.items() if STAGES not in each.names}
        complete = {run: manifest for run, (_, manifest) in finished.items() if manifest and manifest.versions}
        numbers = _numbered(complete, marked)
        # A run that has lost its manifest too must not be passed over, or its deliveries would vanish unnoticed.
        sign = "scores" if numbers else "records"
        lost = [run for run, each in finished.items() if not each.manifest and sign in each.names]
        if lost and max(lost)[:16] > max(numbers, default="")[:16]:
            numbers[max(lost)] = max(numbers.values(), default=0) + 1
        return [Published(number, run) for run, number in numbers.items() if run not in marked]

    def _look(self, name: str) -> _RunFolder:
        if name not in self._seen:
            folder = f"{self.root}/runs/{name}"
            inside = {entry.name for entry in self.files.children(folder)}
            manifest = None
            if "manifest.json" in inside and STAGES not in inside:
                with suppress(InputError):
                    _, manifest = load_manifest(self.files, folder)
            self._seen[name] = _RunFolder(inside, manifest)
        return self._seen[name]


def _numbered(unmarked: dict[str, Manifest], marked: dict[str, int]) -> dict[str, int]:
    """Numbers each run after its predecessor. An unmarked run whose number is taken is left out."""
    numbers, waiting = dict(marked), dict(unmarked)
    while ready := [run for run, manifest in waiting.items() if manifest.previous not in waiting]:
        numbers |= {run: _number(waiting.pop(run), numbers) for run in ready}
    for run in sorted(unmarked.keys() & numbers.keys()):
        if list(numbers.values()).count(numbers[run]) > 1:
            del numbers[run]
    return numbers


def _number(manifest: Manifest, numbers: dict[str, int]) -> int:
    """The run's step. Where the manifest does not tell, this is the least that it can have been."""
    erased = manifest.folder.erased if manifest.folder else 0
    steps = manifest.state.step if manifest.state else 0
    return manifest.step or max(numbers.get(manifest.previous or "", 0) + 1, erased, steps)
