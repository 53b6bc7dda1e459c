"""The suppression list, forgotten.json: the people who stay forgotten in a folder. Each run carries a copy."""

import hashlib
import json
import secrets
from contextlib import suppress
from dataclasses import dataclass, field, replace

import msgspec

from centrality_udfs.folder.contents import Damaged
from centrality_udfs.folder.ledger import digest
from centrality_udfs.folder.manifest import FORMAT_VERSION, UNRECORDED
from centrality_udfs.folder.privacy.forgotten import Forgotten
from centrality_udfs.folder.run import Run
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.runtime.progress import log

FILE = "forgotten.json"
LOST = "is missing or damaged, so those who stay forgotten would return"


@dataclass(frozen=True)
class SuppressionList:
    """`by_key` has the digests of `Forgotten` for the fingerprint of each records.key that ids were made with."""

    secret: str = field(default_factory=lambda: secrets.token_hex(32), repr=False)
    by_key: dict[str, dict] = field(default_factory=dict)

    @classmethod
    def of(cls, run: Run | None) -> "SuppressionList":
        if run is None:
            return cls()
        suppressed, source = cls.found_for(run)
        if source is not run:
            log.warning("%s/%s is missing or damaged; the copy of another run is used", run.path, FILE)
        return suppressed

    @classmethod
    def found_for(cls, run: Run) -> tuple["SuppressionList", Run]:
        """The list, and the run whose copy was read. Only `forget` changes it, so all runs since have the same."""
        store = run.store
        wanted = run.info.forgotten
        if run.info.redacted:  # it stands in for a newer run that has lost its manifest, but not its list
            path = f"{store.run_path(store.published().run)}/{FILE}"
            return (msgspec.json.decode(store.files.read(path), type=cls) if store.files.entry(path) else cls()), run
        if wanted is None:
            return cls(), run
        alike = [each for each in store.kept_runs() if each.folder.erased == run.folder.erased]
        sources = [each for each in (run, *alike) if store.files.entry(f"{each.path}/{FILE}")]
        for source in sources:
            content = store.files.read(f"{source.path}/{FILE}")
            if wanted in (UNRECORDED, digest(content)):
                with suppress(msgspec.DecodeError):
                    found = msgspec.json.decode(content, type=cls)
                    if found.by_key:
                        return found, source
        if sources or wanted != UNRECORDED:
            raise Damaged(f"{run.path}/{FILE}", LOST)
        return cls(), run

    def to_bytes(self) -> bytes:
        return json.dumps({"format_version": FORMAT_VERSION, "secret": self.secret, "by_key": self.by_key}).encode()

    def nobody(self, identity: Identity) -> Forgotten:
        """An empty set with the key for digests. Under a records.key, the folder alone cannot test a guess."""
        return Forgotten(hashlib.sha256(identity.hidden(self.secret).encode()).digest())

    def under(self, identity: Identity) -> Forgotten:
        stored = self.by_key.get(identity.fingerprint, {"digests": (), "hints": (), "words": 1})
        key = self.nobody(identity).key
        return Forgotten(key, frozenset(stored["digests"]), frozenset(stored["hints"]), stored["words"])

    def adding(self, people: Forgotten, identity: Identity) -> "SuppressionList":
        before = self.under(identity)
        both = {"digests": sorted(before.digests | people.digests), "hints": sorted(before.hints | people.hints)}
        entry = both | {"words": max(before.words, people.words)}
        return replace(self, by_key=self.by_key | {identity.fingerprint: entry}) if people else self
