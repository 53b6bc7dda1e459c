"""Reads the history of format version 1 as that of today's. The next run that is written stores it so."""

import re
from contextlib import suppress

import pyarrow.compute as pc

from centrality_udfs.folder import queries
from centrality_udfs.folder.contents import Damaged
from centrality_udfs.folder.ledger import File, digest, unnamed
from centrality_udfs.folder.memory import Folder
from centrality_udfs.folder.runs import Run, read_batches
from centrality_udfs.folder.state import Segment, State
from centrality_udfs.ingest.days import DAY
from centrality_udfs.ingest.ids.identity import Identity


def state_of(run: Run) -> State:
    """Version 1 has no stamps, so each of its files is read once more when it is offered again."""
    stored, hidden = run.manifest["state"], bool(run.manifest["settings"]["records.key"])
    holders = list(dict.fromkeys(entry["run"] for entry in (*stored["files"], *stored["segments"])))
    steps = {holder: step for step, holder in enumerate(holders, 1)}
    days = {part["run"]: part["days"] for part in stored["segments"]}
    last_step = max(len(holders), 1)

    def row(name: str, holder: str, calls: str = "0:0", first: int = 0, last: int = 0) -> File:
        span = days.get(holder) or [first // DAY, last // DAY]
        return File(
            *(unnamed(steps[holder]), name, int(calls.partition(":")[0]), steps[holder]),
            **{"first": first, "last": last, "first_day": span[0], "last_day": span[-1], "digest": calls},
            path=digest(name),
            folder="" if hidden else digest(re.sub("/[^/]*$", "", name)),
        )

    files = [row(each["file"], each["run"], each["digest"], each["first"], each["last"]) for each in stored["files"]]
    files += [
        row(name, part["run"])._replace(withdrawn=last_step) for part in stored["segments"] for name in part["replaced"]
    ]
    as_of = stored["as_of"]
    return State(
        step=last_step,
        as_of=as_of,
        peak=as_of,
        floor=None if run.manifest["settings"]["ties.as_of"] in ("", "auto") else as_of,
        baked_in=stored["baked_in"],
        days={day: tuple(rest) for day, *rest in stored["days"]},
        two_sided=stored["two_sided"],
        updated=run.manifest["command"] == "update" or len(holders) > 1,
        segments=tuple(Segment(holder, steps[holder], tuple(each), as_of // DAY) for holder, each in days.items()),
        files=tuple(files),
    )


def folder_of(run: Run) -> Folder:
    """As much as the runs that are still kept can tell."""
    runs = run._store.kept_runs()
    catalogs = dict.fromkeys(filter(None, (each.manifest["settings"]["store.catalog"] for each in runs)))
    folder = Folder(catalogs=tuple(catalogs))
    for each in runs:
        with suppress(Damaged):
            folder = folder.having_seen(queries.highest_ids(each))
    return folder


def has_spoilt_numbers(run: Run) -> bool:
    """Whether a stored id is the country's code before digits that today's rules read as another number."""
    import phonenumbers

    country = run.manifest["settings"]["records.country"].upper()
    code, today = f"+{phonenumbers.country_code_for_region(country)}", Identity(country, b"", rules=2)
    table, ends = ("totals", ["src", "dst"]) if "totals" in run.tables else ("records", ["src", "dst"])
    ids = {
        each for piece in read_batches(run, table, ends) for end in ends for each in pc.unique(piece[end]).to_pylist()
    }
    long = [each for each in ids if each and re.fullmatch(rf"({re.escape(code)})?\d{{11,}}", each)]
    return today.of_each(each.removeprefix(code) for each in long) != long
