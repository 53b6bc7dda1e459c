"""Copies of a folder's runs without the people who are to be forgotten.

A copy keeps everybody else's scores as they were. It is marked as `redacted`, so that `restore` counts its days and
derives its ties again.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

from centrality_udfs.folder import inheritance, ledger, retention
from centrality_udfs.folder.draft import Draft, suffix_of
from centrality_udfs.folder.erasure import erasing, hiding
from centrality_udfs.folder.erasure.places import Place
from centrality_udfs.folder.erasure.search import FolderErasure
from centrality_udfs.folder.manifest import encoded
from centrality_udfs.folder.runs import Run
from centrality_udfs.folder.state import State
from centrality_udfs.folder.stored import folder_of, number_rules_of, state_of
from centrality_udfs.folder.stored_table import StoredTable
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.runtime.files import parts
from centrality_udfs.runtime.spark.parquet import as_bytes

_FIRST_WITH_CONTENTS = 3  # the format version


class Rewriter:
    """The kept runs are all copied. Of a pruned one, the records and totals are copied only if they hold the people."""

    def __init__(self, erasure: FolderErasure, draft: Draft) -> None:
        self.erasure, self.people, self.draft, self.store = erasure, erasure.people, draft, draft.store
        self._hidden = cache(partial(hiding.without, self.people))
        self._contents: dict[str, parts.Contents] = {}

    def write(self) -> dict[str, str]:
        """Gives the suffix of each copy."""
        holders = {run._id for run in self.erasure.runs}
        holders |= {place.holder for place in self.erasure.found if place.kind == "run"}
        for place, table in self.erasure.tables.items():
            if place.kind == "run" and place.holder in holders and place.table != ledger.TABLE:
                assert isinstance(table, StoredTable)
                self._copy_table(place, table)
        for run, identity in self.erasure.runs.items():
            manifest: Any = self._manifest(run, identity)
            self.store.files.write(f"{self.draft.copy_of(run._id)}/manifest.json", encoded(manifest))
        return dict.fromkeys(holders, suffix_of(self.draft.id))

    def _copy_table(self, place: Place, table: StoredTable) -> None:
        target = f"{self.draft.copy_of(place.holder)}/{place.table}"
        if place in self.erasure.found:
            table.rewrite(target, partial(erasing.without, self.people, place.table))
        else:
            table.copy(target)
        self._contents[f"{place.holder}/{place.table}"] = parts.listed(self.store.files, target)

    def _manifest(self, run: Run, identity: Identity) -> dict[str, Any]:
        """Also writes the run's table of files, which format version 1 lacks."""
        manifest = {key: value for key, value in run.manifest.items() if key != "forgotten"}
        needed = ["/".join(each) for each in retention.tables_of(run)]
        if manifest["state"]:
            state, target = self._state(run), f"{self.draft.copy_of(run._id)}/{ledger.TABLE}"
            self.store.files.write(f"{target}/part-00000-0.parquet", as_bytes(ledger.as_table(state.files)))
            needed.append(key := f"{run._id}/{ledger.TABLE}")
            self._contents[key] = parts.listed(self.store.files, target)
            manifest |= {"state": state.to_json(), "tables": list(dict.fromkeys([*manifest["tables"], ledger.TABLE]))}
        settings = inheritance.without_people(manifest["settings"], self.people, identity)
        return manifest | {
            **self._texts(manifest),
            "format_version": max(manifest["format_version"], _FIRST_WITH_CONTENTS),
            "redacted": True,
            "settings": settings | {"records.number_rules": number_rules_of(run)},
            "folder": replace(folder_of(run), key=identity.fingerprint).to_json(),
            "contents": {key: self._contents.get(key) or self.store.recorded[key] for key in needed},
        }

    def _texts(self, manifest: Mapping[str, Any]) -> dict[str, Any]:
        """The parts of a manifest that may name a file or a delivery."""
        scrubbed, path = self.people.scrubbed, self.people.scrubbed_path
        texts: dict[str, Any] = {
            key: list(map(scrubbed, manifest[key])) for key in ("warnings", "changed_settings") if key in manifest
        }
        texts["inputs"] = [
            each | {"path": each["path"] and path(each["path"]), "layout": self._name(each.get("layout"))}
            for each in manifest.get("inputs", [])
        ]
        if manifest.get("delivery"):
            texts["delivery"] = self._name(manifest["delivery"])
        if plan := manifest.get("plan"):
            decisions = [each | {"delivery": self._name(each["delivery"])} for each in plan["decisions"]]
            texts["plan"] = plan | {"decisions": decisions}
        return texts

    def _name(self, text: str | None) -> str | None:
        return text and self._hidden(text)

    def _state(self, run: Run) -> State:
        state = state_of(run)
        holders = {segment.step: segment.run for segment in state.segments}
        return replace(state, files=tuple(self._file(file, holders.get(file.added, "")) for file in state.files))

    def _file(self, file: ledger.File, holder: str) -> ledger.File:
        """The digest of a path could confirm a guess, so a file that was theirs alone loses that too."""
        name = self.people.scrubbed_path(file.file)
        delivery = self._hidden(file.delivery) if file.named else file.delivery
        rest = max(file.records - self.erasure.calls_by_file(holder)[file.file], 0)
        where = {} if name == file.file or rest else {"path": "", "folder": "", "source": ""}
        return file._replace(file=name, delivery=delivery, records=rest, **where)  # type: ignore[arg-type]
