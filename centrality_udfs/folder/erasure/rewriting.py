"""Copies of a folder's runs without the people who are to be forgotten.

A copy keeps everybody else's scores as they were. It is marked as `redacted`, so that `restore` counts its days and
derives its ties again.
"""

import copy
from dataclasses import replace
from functools import cache, partial

from centrality_udfs.folder import ledger
from centrality_udfs.folder.draft import Draft, suffix_of
from centrality_udfs.folder.erasure import erasing
from centrality_udfs.folder.erasure.search import FolderErasure, Place
from centrality_udfs.folder.manifest import Manifest, encoded
from centrality_udfs.folder.privacy import hiding
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.stored_table import StoredTable
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.runtime.files import parts
from centrality_udfs.runtime.spark.parquet import as_bytes


class Rewriter:
    """Copies all kept runs. Of a pruned one, it copies the records and totals only if they hold the people."""

    def __init__(self, erasure: FolderErasure, draft: Draft) -> None:
        self.erasure, self.people = erasure, erasure.people
        self.draft, self.store = draft, draft.store
        self._hidden = cache(partial(hiding.without, self.people))
        self._contents: dict[str, parts.Contents] = {}

    def write(self) -> dict[str, str]:
        """Writes the copies, and gives the suffix of each."""
        copied = {run.id for run in self.erasure.runs}
        copied |= {place.holder for place in self.erasure.found if place.kind == "run"}
        for place, table in self.erasure.tables.items():
            if place.kind == "run" and place.holder in copied and place.table != ledger.TABLE:
                assert isinstance(table, StoredTable)
                self._copy_table(place, table)
        for run, identity in self.erasure.runs.items():
            manifest = self._manifest(run, identity)
            self.store.files.write(f"{self.draft.copy_of(run.id)}/manifest.json", encoded(manifest))
        return dict.fromkeys(copied, suffix_of(self.draft.id))

    def _copy_table(self, place: Place, table: StoredTable) -> None:
        target = f"{self.draft.copy_of(place.holder)}/{place.table}"
        if place in self.erasure.found:
            table.rewrite(target, partial(erasing.without, self.people, place.table))
        else:
            table.copy(target)
        self._contents[f"{place.holder}/{place.table}"] = parts.listed(self.store.files, target)

    def _manifest(self, run: Run, identity: Identity) -> Manifest:
        """The manifest of the run's copy. This also writes the copy's table of files."""
        info = self._without_names(run.info)
        needed = ["/".join(each) for each in run.tables_needed]
        if info.state:
            run_ids = {segment.step: segment.run for segment in run.state.segments}
            files = tuple(self._file(file, run_ids.get(file.added, "")) for file in run.state.files)
            info.state = replace(run.state, files=files)
            info.tables = list(dict.fromkeys([*info.tables, ledger.TABLE]))
            target = f"{self.draft.copy_of(run.id)}/{ledger.TABLE}"
            key = f"{run.id}/{ledger.TABLE}"
            self.store.files.write(f"{target}/part-00000-0.parquet", as_bytes(ledger.as_table(files)))
            self._contents[key] = parts.listed(self.store.files, target)
            needed.append(key)
        info.settings = hiding.settings_without(info.settings, self.people, identity)
        info.settings["records.number_rules"] = run.number_rules
        info.folder = replace(run.folder, key=identity.fingerprint)
        info.contents = {key: self._contents.get(key) or self.store.recorded[key] for key in needed}
        info.redacted, info.forgotten = True, None
        return info

    def _without_names(self, original: Manifest) -> Manifest:
        """A copy, in which no path, delivery or message names the people."""
        info = copy.deepcopy(original)
        info.warnings = list(map(self.people.scrubbed, info.warnings))
        if info.changed_settings:
            info.changed_settings = list(map(self.people.scrubbed, info.changed_settings))
        for each in info.inputs:
            if each["path"]:
                each["path"] = self.people.scrubbed_path(each["path"])
            each["layout"] = self._name(each.get("layout"))
        if info.delivery:
            info.delivery = self._name(info.delivery)
        if info.plan:
            for decision in info.plan["decisions"]:
                decision["delivery"] = self._name(decision["delivery"])
        return info

    def _name(self, text: str | None) -> str | None:
        return self._hidden(text) if text else text

    def _file(self, file: ledger.File, run_id: str) -> ledger.File:
        """The row without the people. A file that was theirs alone loses its digests, which could confirm a guess."""
        name = self.people.scrubbed_path(file.file)
        delivery = self._hidden(file.delivery) if file.named else file.delivery
        hits = self.erasure.found.get(Place("run", run_id, "records"), erasing.Hits())
        rest = max(file.records - hits.calls[file.file], 0)
        if name != file.file and not rest:
            file = file._replace(path="", folder="", source="")
        return file._replace(file=name, delivery=delivery, records=rest)
