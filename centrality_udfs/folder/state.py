"""What a run's totals consist of, and what the next change needs to know. It is `state` in the manifest."""

from dataclasses import dataclass, field, replace
from typing import Any

import msgspec

from centrality_udfs.folder.ledger import File
from centrality_udfs.ingest.days import DAY, Days


@dataclass(frozen=True)
class Segment:
    """The records that were added in one step. They are kept in the folder of `run`."""

    run: str
    step: int
    days: tuple[int, ...]
    arrived: int  # the day of `as_of` after that step


@dataclass(frozen=True)
class Snapshot:
    """The totals after a step. They are kept in the folder of `run`."""

    run: str
    step: int
    as_of: int
    peak: int  # the latest time to which they have ever been decayed
    until: int = 0  # totals from before a leap of `as_of` are kept until then, in case the leap was a mistake


@dataclass(frozen=True)
class State:
    """Times are in microseconds since 1970."""

    step: int = 0
    as_of: int = 0
    peak: int = 0  # the latest time to which the totals have ever been decayed
    floor: int | None = None  # `as_of` may not go back before this: the user's own, or the last expired record
    fixed_settings: dict[str, Any] = field(default_factory=dict)  # stored as `baked_in`
    days: Days = field(default_factory=dict)  # the used records by day
    two_sided: bool = False  # whether a call may have rows at several times: from each party, or for each of its parts
    reading: str = ""  # a digest of the settings that the last files were read with
    updated: bool = False  # whether more than a `run` has happened
    segments: tuple[Segment, ...] = ()
    snapshots: tuple[Snapshot, ...] = ()
    files: tuple[File, ...] = ()  # stored as a table of its own

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "State":
        """Reads the manifest's `state`, which has no `files`."""
        required = {name: stored[name] for name in ("segments", "snapshots")}
        converted = {"days": {day: rest for day, *rest in stored["days"]}, "fixed_settings": stored.get("baked_in", {})}
        return msgspec.convert(stored | required | converted, cls)

    def to_json(self) -> dict[str, Any]:
        fields = msgspec.to_builtins(replace(self, files=()))
        stored = {"baked_in" if key == "fixed_settings" else key: fields[key] for key in fields if key != "files"}
        return stored | {"days": [[day, *rest] for day, rest in sorted(self.days.items())]}

    @property
    def counting(self) -> list[File]:
        return [file for file in self.files if not file.withdrawn]

    @property
    def kept_steps(self) -> set[int]:
        return {segment.step for segment in self.segments}

    @property
    def kept_days(self) -> set[int]:
        return {day for segment in self.segments for day in segment.days}

    @property
    def expired_days(self) -> set[int]:
        """The days with records that count, but are no longer kept."""
        kept = self.kept_steps
        spans = {(f.first // DAY, f.last // DAY) for f in self.counting if f.records and f.added not in kept}
        within = {day for day in self.days if any(first <= day <= last for first, last in spans)}
        return within | (self.days.keys() - self.kept_days)

    @property
    def keeps_all_records(self) -> bool:
        kept = self.kept_steps
        return all(file.added in kept for file in self.counting if file.records)

    def floor_after(self, times: list[int]) -> int | None:
        """The floor once the records of these times have expired."""
        return max(times if self.floor is None else [*times, self.floor], default=None)

    def days_of(self, files: list[File]) -> set[int]:
        """The days on which these files may have records that are kept."""
        days = {segment.step: segment.days for segment in self.segments}
        spans = {(file.added, file.first_day, file.last_day) for file in files if file.records}
        return {day for step, first, last in spans for day in days.get(step, ()) if first <= day <= last}
