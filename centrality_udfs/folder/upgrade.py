"""Loads a manifest, and brings what earlier releases stored up to today's format.

No other module asks which format version a folder has. Nothing is rewritten here: the next run that is published to
the folder stores its state in today's format.
"""

import json
import re
from collections.abc import Callable, Iterable
from typing import Any

import msgspec

from centrality_udfs.errors import InputError
from centrality_udfs.folder.contents import Damaged
from centrality_udfs.folder.ledger import ADDED_BEFORE, File, digest, unnamed
from centrality_udfs.folder.manifest import FORMAT_VERSION, UNRECORDED, Manifest, Older
from centrality_udfs.folder.state import Segment, State
from centrality_udfs.ingest.days import DAY
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.runtime.files.systems import Files

_EARLIER_DEFAULTS = {"records.drop_service": False, "records.service_contacts": 200}


def load_manifest(files: Files, folder: str) -> tuple[dict[str, Any], Manifest]:
    """The manifest in a run's folder, both as it is stored and in today's format."""
    path = f"{folder}/manifest.json"
    if not files.entry(path):
        raise Damaged(path, "is missing")
    try:
        stored = json.loads(files.read(path))
        if stored["format_version"] <= FORMAT_VERSION:
            return stored, _upgraded(stored)
    except FileNotFoundError:
        raise Damaged(path, "is missing") from None
    except KeyError as error:
        raise Damaged(path, f"is damaged (the key {error} is missing)") from None
    except (ValueError, TypeError, AttributeError, RecursionError, msgspec.ValidationError) as error:
        raise Damaged(path, f"is damaged ({error})") from None
    raise InputError(
        f"{path} has format version {stored['format_version']}, and this release reads up to {FORMAT_VERSION}; "
        "upgrade centrality-udfs"
    )


def number_rules(manifest: Manifest, stored_ids: Callable[[], Iterable[str]]) -> int:
    """The run's `records.number_rules`.

    The first release had no such setting, and gave some numbers a second country code. Its rules stay in force unless
    it can be seen that they spoilt none of the stored ids.
    """
    settings = manifest.settings
    if "records.number_rules" in settings or not settings["records.country"]:
        return settings.get("records.number_rules", 2)
    if settings["records.key"]:
        return 1
    import phonenumbers

    country = settings["records.country"].upper()
    code = f"+{phonenumbers.country_code_for_region(country)}"
    long = [each for each in stored_ids() if re.fullmatch(rf"({re.escape(code)})?\d{{11,}}", each)]
    read_today = Identity(country, b"", rules=2).of_each(each.removeprefix(code) for each in long)
    return 2 if read_today == long else 1


def _upgraded(stored: dict[str, Any]) -> Manifest:
    version, state = stored["format_version"], stored["state"]
    today = stored | {"format_version": FORMAT_VERSION, "state": None}
    if version < FORMAT_VERSION:
        today = {"inputs": [], "timings": {}, "resumed": [], "warnings": []} | today
        today.setdefault("step", state["step"] if state and version > 1 else 0)
        today["settings"] = {"store.latest": False} | stored["settings"]
        today["older"] = _older(stored)
    if version == 2:
        today["forgotten"] = UNRECORDED
    manifest = msgspec.convert(today, Manifest)
    if state:
        manifest.state = _state_of_version_1(stored) if version == 1 else State.from_json(state)
    return manifest


def _older(stored: dict[str, Any]) -> Older:
    settings = stored["settings"]
    unchosen = [key for key, default in _EARLIER_DEFAULTS.items() if settings[key] == default]
    if "store.latest" not in settings:
        unchosen.append("store.latest")
    return Older("ties.silent_days" in settings, unchosen, _fewest_rows(stored))


def _fewest_rows(stored: dict[str, Any]) -> dict[str, int]:
    """Versions 1 and 2 did not list their files, so a lost one shows only against the run's figures."""
    counts, figures = stored["counts"], stored["network"]
    if "versions" not in stored:  # a copy that `forget` made, with the figures of the original
        return {"records": counts["read"]}
    ties = counts.get("pairs", 0) - counts.get("forgotten_pairs", 0) - counts.get("one_way_pairs", 0)
    return {
        "records": counts["read"] - counts["reasons"].get("duplicates", {}).get(ADDED_BEFORE, 0),
        "totals": counts.get("pairs", 0),
        "ties": 0 if stored["settings"]["records.drop_service"] else 2 * ties,
        "scores": figures["nodes"],
        "communities": figures["communities"],
        "circles": figures.get("circles", 0),
    }


def _state_of_version_1(stored: dict[str, Any]) -> State:
    """Version 1 lists its files in the manifest. They have no stamps, so each is read once more if it is sent again."""
    state, settings = stored["state"], stored["settings"]
    run_ids = dict.fromkeys(entry["run"] for entry in (*state["files"], *state["segments"]))
    steps = {run_id: step for step, run_id in enumerate(run_ids, 1)}
    days = {segment["run"]: segment["days"] for segment in state["segments"]}
    last_step = max(len(run_ids), 1)
    as_of = state["as_of"]

    def row(name: str, run_id: str, calls: str = "0:0", first: int = 0, last: int = 0) -> File:
        span = days.get(run_id) or [first // DAY, last // DAY]
        folder = "" if settings["records.key"] else digest(re.sub("/[^/]*$", "", name))
        file = File(unnamed(steps[run_id]), name, int(calls.partition(":")[0]), steps[run_id], first=first, last=last)
        return file._replace(first_day=span[0], last_day=span[-1], digest=calls, path=digest(name), folder=folder)

    files = [row(each["file"], each["run"], each["digest"], each["first"], each["last"]) for each in state["files"]]
    for segment in state["segments"]:
        files += [row(name, segment["run"])._replace(withdrawn=last_step) for name in segment["replaced"]]
    return State(
        step=last_step,
        as_of=as_of,
        peak=as_of,
        floor=None if settings["ties.as_of"] in ("", "auto") else as_of,
        fixed_settings=state["baked_in"],
        days={day: tuple(rest) for day, *rest in state["days"]},
        two_sided=state["two_sided"],
        updated=stored["command"] == "update" or len(run_ids) > 1,
        segments=tuple(Segment(run_id, steps[run_id], tuple(each), as_of // DAY) for run_id, each in days.items()),
        files=tuple(files),
    )


def delete_old_scratch(files: Files, root: str) -> None:
    """Version 1 did not note which run a scratch folder belongs to. The folders of later versions have longer names."""
    for entry in files.children(root):
        if re.fullmatch(r"centrality-[0-9a-f]{12}", entry.name):
            files.delete(entry.path)
