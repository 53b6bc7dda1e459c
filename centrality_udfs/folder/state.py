"""What a run's totals consist of, and what the next change needs to know. It is `state` in the manifest."""

from dataclasses import dataclass, field, replace
from typing import Any

import msgspec

from centrality_udfs.folder.ledger import File
from centrality_udfs.ingest.days import DAY, Days


@dataclass(frozen=True)
class Segment:
    """The records that were added in one step, and are kept in the folder of `run`.

    `arrived` is the day of `as_of` after that step.
    """

    run: str
    step: int
    days: tuple[int, ...]
    arrived: int


@dataclass(frozen=True)
class Snapshot:
    """The totals after a step, in the folder of `run`. They have been decayed as far as `peak` at some time.

    Those from before a leap of `as_of` are kept `until` that time, in case the leap was a mistake.
    """

    run: str
    step: int
    as_of: int
    peak: int
    until: int = 0


@dataclass(frozen=True)
class State:
    """Times are in microseconds since 1970.

    `floor` is the earliest that `as_of` may become: one that the user set, or the last record that is no longer kept.
    `days` counts the used records. `reading` is the digest of the settings that the last files were read with.
    `two_sided` says that some call may have rows at several times: from each party, or for each of its parts.
    `updated` says that more than a `run` has happened. `files` is stored as a table of its own.
    """

    step: int = 0
    as_of: int = 0
    peak: int = 0
    floor: int | None = None
    fixed_settings: dict[str, Any] = field(default_factory=dict)
    days: Days = field(default_factory=dict)
    two_sided: bool = False
    reading: str = ""
    updated: bool = False
    segments: tuple[Segment, ...] = ()
    snapshots: tuple[Snapshot, ...] = ()
    files: tuple[File, ...] = ()

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "State":
        """The result has no `files`."""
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
        """Those with records that count, and are no longer kept."""
        kept = self.kept_steps
        spans = {(f.first // DAY, f.last // DAY) for f in self.counting if f.records and f.added not in kept}
        within = {day for day in self.days if any(first <= day <= last for first, last in spans)}
        return within | (self.days.keys() - self.kept_days)

    def days_of(self, files: list[File]) -> set[int]:
        """The days on which these files may have records that are kept."""
        days = {segment.step: segment.days for segment in self.segments}
        spans = {(file.added, file.first_day, file.last_day) for file in files if file.records}
        return {day for step, first, last in spans for day in days.get(step, ()) if first <= day <= last}
