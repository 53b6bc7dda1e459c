"""Planning a day in a folder that has had years of updates from a landing folder that is never cleared."""

import json
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow.parquet

from centrality_udfs.folder import ledger
from centrality_udfs.folder.history import corrections, fingerprints, plan, selection, summary, timing
from centrality_udfs.folder.state import State
from centrality_udfs.ingest.days import DAY, Days, add_days
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.runtime.files.systems import Entry
from centrality_udfs.settings import Settings

_FIRST_DAY, _RECORDS, _NOBODY = 19_000, 1000, Identity("", b"")


def of_a_long_history(scale: float) -> None:
    days = int(1000 * scale)
    state, planned = simulated(days, 96)
    manifest = json.dumps({"state": state.to_json(), "plan": planned}, indent=1)
    entries = [entry for day in range(days + 1) for entry in _entries(day, 96)]
    with tempfile.TemporaryDirectory() as folder:
        pyarrow.parquet.write_table(ledger.as_table(state.files), path := Path(folder) / "files.parquet")
        print(
            f"state and plan in the manifest: {len(manifest) / 1e3:.0f} kB; files: {path.stat().st_size / 1e6:.1f} MB"
        )
        began = time.monotonic()
        files = ledger.from_tables([pyarrow.parquet.read_table(path)])
        state = replace(State.from_json(json.loads(manifest)["state"]), files=files)
    print(f"loading the history: {time.monotonic() - began:.2f} s")
    for offered in (entries[-96:], entries):
        began = time.monotonic()
        _next(state, offered)
        print(f"planning a day, with {len(offered):,} files in the landing folder: {time.monotonic() - began:.2f} s")


def simulated(days: int, files: int) -> tuple[State, dict[str, Any]]:
    """The state after so many days, and the last day's plan, in which all earlier files are offered again.

    To save time, the earlier days are planned with one file standing in for each day before them.
    """
    state, rows = State(), list[ledger.File]()
    for day in range(days - 1):
        stand_ins = tuple(rows[max(len(rows) - 400 * files, 0) :: files])
        state = _next(replace(state, files=stand_ins), _entries(day, files))[0]
        rows += state.files[len(stand_ins) :]
    return _next(replace(state, files=tuple(rows)), [entry for day in range(days) for entry in _entries(day, files)])


def _entries(day: int, files: int) -> list[Entry]:
    start = (_FIRST_DAY + day) * DAY
    return [
        Entry(f"/data/landing/switch-1/calls-{day:04}-{n:02}.csv.gz", 50_000, start + n * DAY // files, False)
        for n in range(files)
    ]


def _next(before: State, entries: list[Entry]) -> tuple[State, dict[str, Any]]:
    now, listing = int(entries[-1].modified) + DAY, fingerprints.Listing({}, {})
    listing.add("/data/landing", entries, _NOBODY)
    request, parsed = selection.Delivery(before.step + 1, now, reading="usual"), []
    selected, days = selection.select_unread(before, list(listing.files.values()), request), dict(before.days)
    for entry in selected.unread:
        start, path = int(listing.entries[entry.location].modified), ledger.digest(entry.location)
        own: Days = {start // DAY: (_RECORDS, start, start + DAY // 100)}
        row = ledger.File(ledger.unnamed(request.step), entry.location, 0, request.step, path=path, reading="usual")
        row = row._replace(folder=entry.folder, source=entry.source, stamp=entry.stamp)
        row = row._replace(content=ledger.digest(path), digest=f"{_RECORDS}:{int(path[:9], 16)}")
        parsed.append(selection.ParsedFile(fingerprints.described(row, own, now), own, False))
        add_days(days, own)
    assert not corrections.find_candidates(before, selected, parsed, request).files
    decided = plan.decide(before, selected, parsed, {}, request)
    state = plan.carried_out(before, decided, parsed, request, f"20250101T000000Z-{request.step:08}")
    transition = timing.advance(before, "", replace(state, days=days), timing.TimeRules.of(Settings(), now))
    return transition.state, summary.summary(decided, before, transition)
