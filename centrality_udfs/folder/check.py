"""Looks through a whole folder for damage, and works out what can be derived again. It needs no Spark."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

from centrality_udfs.errors import InputError
from centrality_udfs.folder import contents
from centrality_udfs.folder.contents import Damaged
from centrality_udfs.folder.copies import latest
from centrality_udfs.folder.privacy import suppression
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.state import State
from centrality_udfs.folder.store import Store
from centrality_udfs.folder.tables import TABLES
from centrality_udfs.runtime.files import parts

_READ_WHOLE_BYTES = 256 << 20


class FolderCheck:
    """`damage` has the faults of each run. `obstacle` is a fault of the newest run that cannot be repaired."""

    def __init__(self, store: Store) -> None:
        self.store, self.head = store, store.published()
        self.entries = store.log.entries()
        with suppress(Damaged):  # a run from before an erasure may be half deleted
            self.entries = list(filter(Run(store, self.head.run).folder.may_keep, self.entries))
        self._of_table = cache(self._table_faults)
        self.checksums: set[str] = set()  # the paths of those that do not fit their file
        self.newest = store.readable(self.head.run)
        aside = [each.run for each in self.newest.folder.set_aside] if self.newest else []
        marked = store.log.marked()
        self.unmarked = [entry for entry in self.entries if entry not in marked and entry.run not in aside]
        runs = dict.fromkeys([*(entry.run for entry in self.entries[::-1]), *aside])
        for run in runs:  # so that each table is compared with what any run recorded of it
            store.readable(run)
        found = {run: list(self._run_faults(run)) for run in runs}
        self.damage = {run: faults for run, faults in found.items() if faults}
        self.set_aside_damaged = set(aside) & self.damage.keys()
        self.obstacle = next((f for f in self.damage.get(self.head.run, ()) if not self._is_derivable(f)), None)

    @property
    def has_lost_the_forgotten(self) -> bool:
        return any(fault.fault == suppression.LOST for fault in self.damage.get(self.head.run, ()))

    def is_sound(self, run_id: str, table: str) -> bool:
        return not self._of_table(run_id, table)

    def sound_run(self) -> Run | None:
        """The newest run without damage."""
        return next((Run(self.store, e.run) for e in self.entries[::-1] if e.run not in self.damage), None)

    def sound_state(self) -> State:
        """The state of the newest run, in which the damaged records have expired."""
        assert self.newest is not None
        state = self.newest.state
        segments = tuple(each for each in state.segments if self.is_sound(each.run, "records"))
        lost = state.kept_steps - {each.step for each in segments}
        times = [min(file.last, state.as_of) for file in state.counting if file.added in lost and file.records]
        snapshots = () if lost else tuple(each for each in state.snapshots if self.is_sound(each.run, "totals"))
        return replace(state, segments=segments, snapshots=snapshots, floor=state.floor_after(times))

    def findings(self) -> list[tuple[str, str, str]]:
        """The path, the fault and the way to mend it, for each damaged file."""
        found = {self.store.log.path(entry): ("is missing", "--repair writes it again") for entry in self.unmarked}
        found |= dict.fromkeys(sorted(self.checksums), (contents.BAD_CHECKSUM, "--repair deletes it"))
        older = "--repair deletes this earlier run, which cannot be restored whole"
        for run, faults in self.damage.items():
            for each in faults:
                found.setdefault(each.path, (each.fault, self._mend(each) if run == self.head.run else older))
        if self.newest and self.head.run not in self.damage:
            for path, fault in latest.faults(self.newest):
                found[path] = (fault, "--repair moves it aside" if fault == latest.NOT_OURS else "--repair writes it")
        return [(path, fault, mend) for path, (fault, mend) in found.items()]

    def refusal(self) -> InputError:
        assert self.obstacle is not None
        return InputError(
            f"{self.obstacle.path} {self.obstacle.fault}, and cannot be derived again; nothing was changed. "
            f"Put it back from a backup, or {self.way_back()}"
        )

    def way_back(self) -> str:
        if run := self.sound_run():
            return f"`centrality restore {self.store.root} {run.id}`, and send the later deliveries again"
        return "score all your files afresh with `centrality run`, into a new --out folder"

    def _mend(self, fault: Damaged) -> str:
        if self.obstacle:
            return f"put it back from a backup; or {self.way_back()}"
        if fault.path.endswith(suppression.FILE):
            return "--repair takes another run's copy, if there is one"
        if _table_of(fault) == "records":
            return "put it back from a backup; or --repair lets these records expire, and they go on counting"
        return "--repair derives it again, and publishes a new run"

    def _is_derivable(self, fault: Damaged) -> bool:
        table = _table_of(fault)
        if not self.newest or table in ("manifest.json", "files"):
            return False
        is_of_the_feed = table == "subscribers" and not self.newest.settings.graph.subscribers
        if table in TABLES and TABLES[table].setting and not is_of_the_feed:
            return False
        if not self.newest.info.state:
            return table != "records"
        if self.is_sound(self.head.run, "totals"):
            return True
        try:
            state = self.sound_state()
        except Damaged:
            return False
        return bool(state.segments) and state.keeps_all_records

    def _run_faults(self, run_id: str) -> Iterator[Damaged]:
        try:
            run = Run(self.store, run_id)
            for owner, table in run.tables_needed:
                yield from self._of_table(owner, table)
            if size := run.info.contents.get(run_id, {}).get("report.html"):
                report = self.store.files.entry(f"{run.path}/report.html")
                if report is None or report.size != size:
                    yield Damaged(f"{run.path}/report.html", "is missing or cut short")
            if run_id == self.head.run and suppression.SuppressionList.found_for(run)[1] is not run:
                yield Damaged(f"{run.path}/{suppression.FILE}", "is missing or damaged")
        except Damaged as fault:
            yield fault

    def _table_faults(self, run_id: str, table: str) -> list[Damaged]:
        files, folder = self.store.files, f"{self.store.run_path(run_id)}/{table}"
        faults = list(self.store.faults(run_id, table))
        self.checksums |= {each.path for each in faults if each.fault == contents.BAD_CHECKSUM}
        faults = [each for each in faults if each.fault != contents.BAD_CHECKSUM]
        if not faults and sum(parts.listed(files, folder).values()) <= _READ_WHOLE_BYTES:
            return list(contents.unreadable(files, folder))
        return faults


def _table_of(fault: Damaged) -> str:
    return fault.path.rpartition("/runs/")[2].split("/")[1]
