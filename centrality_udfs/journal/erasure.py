"""What `forget` would erase. It changes nothing, so a dry run stops here."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress

import pyarrow as pa

from centrality_udfs.errors import InputError
from centrality_udfs.journal import erasing, naming
from centrality_udfs.journal.forgotten import Forgotten
from centrality_udfs.journal.naming import Spellings
from centrality_udfs.journal.stored import folder_of, has_key, settings_of
from centrality_udfs.journal.traces import Search, ids_of
from centrality_udfs.records import numbers
from centrality_udfs.records.identity import Identity, country_in
from centrality_udfs.store import catalog
from centrality_udfs.store.contents import Damaged
from centrality_udfs.store.runs import Run

_SHOWN = pa.schema({"id": pa.string(), "stored_as": pa.string(), "records": pa.int64(), "outcome": pa.string()})


class Erasure:
    """`nobody` has the folder's key for digests. If the ids are `exact`, no doubtful spelling is theirs.

    `identities` has, for each run in which they can be recognised, how its ids were made.
    """

    def __init__(self, newest: Run, identity: Identity, nobody: Forgotten, ids: Sequence[str], exact: bool) -> None:
        store, folder = newest._store, folder_of(newest)
        assert store.spark is not None
        self.ids, self.newest = list(dict.fromkeys(ids)), newest
        others = [*store.kept_runs()[::-1], *(Run(store, each.run) for each in folder.set_aside)]
        self.runs = list({run._id: run for run in (newest, *others)}.values())
        self.identities = {run._id: own for run in self.runs[1:] if (own := self._identity_of(run, identity))}
        self.identities[newest._id] = identity
        self.copies = catalog.copies(store.spark, folder.catalogs, folder.warehouses)
        named = [Spellings.of(each, identity) for each in self.ids]
        if not (exact or identity.country or identity.key):
            named = naming.weighed(named, ids_of(newest))
        self.named = [each.as_stored(set(self.identities.values())) for each in named]
        self.people = self._with_names(nobody.with_ids(sure := set().union(*(each.sure for each in self.named))))
        self.search = Search(store, self.people)
        self.found = self.search.records_in(newest)
        theirs = set(map(numbers.exact, sure))
        doubtful = [each for one in self.named for each in one.doubtful if numbers.exact(each) not in theirs]
        self.in_doubt = Search(store, nobody.with_ids([] if exact else doubtful))

    @property
    def figures(self) -> dict[str, int]:
        """`erased` in the manifest."""
        known = set(map(numbers.exact, self.found))
        found = sum(not known.isdisjoint(map(numbers.exact, each.sure)) for each in self.named)
        records = sum(traces.rows for traces in self.search.traces_in(self.newest).values())
        return {"given": len(self.ids), "found": found, "records": records}

    @property
    def unsearched(self) -> list[Run]:
        return [run for run in self.runs if run._id not in self.identities]

    def is_anywhere(self) -> bool:
        return bool(self.found) or self._finds(self.search) or bool(self.unsearched)

    def refuse_if_in_doubt(self) -> None:
        """The numbers are not named, as this may be a job's log."""
        if self.in_doubt.people and self._finds(self.in_doubt):
            raise InputError(
                "the folder has a number that differs from one to forget only in its country code or leading 0, and "
                "may be somebody else's; nothing was changed. See it with --dry-run. Then name every spelling that is "
                "theirs, and add --exact (in Python, exact=True) to leave the others"
            )

    def table(self) -> pa.Table:
        """A row for each stored id that is meant, or might be, and for each given one that has none."""
        doubted = self.in_doubt.records_in(self.newest) if self.in_doubt.people else {}
        stored, rows = defaultdict(list), []
        for outcome, found in (("erased", self.found), ("in doubt", doubted)):
            for each, records in sorted(found.items()):
                stored[outcome, numbers.exact(each)].append({"stored_as": each, "records": records, "outcome": outcome})
        for given, (sure, doubtful) in zip(self.ids, self.named, strict=True):
            keys = [(o, key) for o, part in (("erased", sure), ("in doubt", doubtful)) for key in _exact(part)]
            own = [row for key in keys for row in stored[key]] or [{"records": 0, "outcome": "not found"}]
            rows += [{"id": given, **row} for row in own]
        return pa.Table.from_pylist(rows, _SHOWN)

    def _identity_of(self, run: Run, newest: Identity) -> Identity | None:
        """None if it has another country, or a key that cannot be read here or cannot be applied to a pseudonym."""
        if country_in(run.manifest["settings"]["records.country"]) != newest.country:
            return None
        if has_key(run, newest):
            return newest
        if newest.key and any(re.fullmatch(numbers.PSEUDONYM, each) for each in self.ids):
            return None
        with suppress(InputError):
            return own if has_key(run, own := Identity.of(settings_of(run).records)) else None
        return None

    def _with_names(self, people: Forgotten) -> Forgotten:
        tables = [copy.rows for copy in self.copies if copy.table == "scores"]
        for run in (run for run in self.runs if "nodes" in run.tables):
            with suppress(Damaged):
                tables.append(run.table("nodes"))
        return people.with_names(erasing.names_in(people, tables))

    def _finds(self, search: Search) -> bool:
        if any(search.mentions(run) for run in self.runs if run._id in self.identities):
            return True
        return any(erasing.in_catalog(search.people, copy.table, copy.rows) for copy in self.copies)


def _exact(spellings: Iterable[str]) -> list[str]:
    return sorted(set(map(numbers.exact, spellings)))
