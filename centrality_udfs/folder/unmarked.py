"""Finds the runs that were published but have lost their marker, as in a copy that skipped empty files."""

import re
from contextlib import suppress

from centrality_udfs.errors import InputError
from centrality_udfs.folder.manifest import Manifest
from centrality_udfs.folder.upgrade import load_manifest
from centrality_udfs.runtime.files.systems import Files

RUN_ID = r"\d{8}T\d{6}Z-[0-9a-f]{8}"
STAGES = "_stages"  # marks a run as unfinished; its writer removes it last of all, after publishing
_SECOND = slice(16)


class Unmarked:
    """Each folder is looked into once: a run that is finished later has a marker."""

    def __init__(self, files: Files, root: str) -> None:
        self.files, self.root = files, root
        self._seen: dict[str, tuple[set[str], Manifest | None]] = {}

    def beside(self, marked: dict[str, int]) -> dict[str, int]:
        """The number of each. A run whose place another has taken is not among them."""
        names = [entry.name for entry in self.files.children(f"{self.root}/runs")]
        others = {run: self._look(run) for run in names if re.fullmatch(RUN_ID, run) and run not in marked}
        for run, _, suffix in (name.partition(".") for name in names if re.fullmatch(rf"{RUN_ID}\.\w{{8}}", name)):
            is_replaced = run not in marked and not others.get(run, (set(), None))[1]
            if is_replaced and (copy := self._look(f"{run}.{suffix}"))[1]:  # as `forget` has written it anew
                others[run] = copy
        finished = {run: found for run, found in others.items() if STAGES not in found[0]}
        complete = {run: manifest for run, (_, manifest) in finished.items() if manifest and manifest.versions}
        numbers = dict(marked)
        while ready := [run for run in complete if run not in numbers and _is_next(complete, numbers, run)]:
            numbers |= {run: _number(complete[run], numbers) for run in ready}
        for run in sorted(complete.keys() & numbers.keys()):
            if sum(number == numbers[run] for number in numbers.values()) > 1:
                del numbers[run]
        # One that has lost its manifest too must not be passed over, or its deliveries would vanish unnoticed.
        newest, sign = max(numbers, default="")[_SECOND], "scores" if numbers else "records"
        lost = [run for run, (held, manifest) in finished.items() if not manifest and sign in held]
        if lost and (max(lost)[_SECOND] > newest):
            numbers[max(lost)] = max(numbers.values(), default=0) + 1
        return {run: number for run, number in numbers.items() if run not in marked}

    def forget(self, run: str) -> None:
        for name in {run, *(name for name in self._seen if name.startswith(f"{run}."))}:
            self._seen[name] = (set(), None)

    def _look(self, run: str) -> tuple[set[str], Manifest | None]:
        if run not in self._seen:
            folder, manifest = f"{self.root}/runs/{run}", None
            held = {entry.name for entry in self.files.children(folder)}
            if "manifest.json" in held and STAGES not in held:
                with suppress(InputError):
                    _, manifest = load_manifest(self.files, folder)
            self._seen[run] = held, manifest
        return self._seen[run]


def _is_next(complete: dict[str, Manifest], numbers: dict[str, int], run: str) -> bool:
    parent = complete[run].previous
    return parent in numbers or parent not in complete


def _number(manifest: Manifest, numbers: dict[str, int]) -> int:
    """Where the manifest does not tell, this is the least that it can have been."""
    erased = manifest.folder.erased if manifest.folder else 0
    steps = manifest.state.step if manifest.state else 0
    return manifest.step or max(numbers.get(manifest.previous or "", 0) + 1, erased, steps)
