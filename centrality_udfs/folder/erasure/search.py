"""Finds all that is stored about some people, in runs, catalogs and feature tables. It changes nothing."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.folder import kept
from centrality_udfs.folder.copies import catalog, derived
from centrality_udfs.folder.copies.features import FeatureFolder, noted_features
from centrality_udfs.folder.erasure import erasing, naming
from centrality_udfs.folder.erasure.erasing import Hits
from centrality_udfs.folder.erasure.naming import Spellings
from centrality_udfs.folder.privacy import hiding
from centrality_udfs.folder.privacy.forgotten import Forgotten, one_spelling
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import settings_of
from centrality_udfs.folder.stored_table import StoredTable
from centrality_udfs.folder.tables import TABLES
from centrality_udfs.ingest.ids import numbers
from centrality_udfs.ingest.ids.identity import Identity, country_in
from centrality_udfs.runtime.spark.frames import union_all
from centrality_udfs.settings import RecordSettings

Rows = StoredTable | catalog.Copy
_SHOWN = pa.schema({"id": pa.string(), "stored_as": pa.string(), "records": pa.int64(), "outcome": pa.string()})


class Place(NamedTuple):
    kind: str
    holder: str  # a run's id, a catalog's schema, or the path of a folder
    table: str  # a key of TABLES, or "features"


class Erasure:
    """A search for some people. `found` has what each of the `tables` holds of them.

    The `current` tables make up today's state, and the first of the `identities` writes today's ids. `nobody` has the
    key for digests. If the ids are `exact`, no doubtful spelling is theirs.
    """

    def __init__(
        self,
        tables: Mapping[Place, Rows],
        current: Sequence[Place],
        identities: Sequence[Identity],
        nobody: Forgotten,
        ids: Sequence[str],
        exact: bool,
    ) -> None:
        if not ids or not all(isinstance(each, str) and each.strip() for each in ids):
            raise InputError("an id is empty, or is not text; write each as the records do")
        self.tables, self.current = tables, current
        self.ids = list(dict.fromkeys(ids))
        identity = identities[0]
        named = [Spellings.of(each, identity) for each in self.ids]
        if not (exact or identity.country or identity.key):
            named = naming.weighed(named, self._stored_ids())
        self.named = [each.as_stored(identities) for each in named]
        sure = set().union(*(each.sure for each in self.named))
        people = nobody.with_ids(sure)
        with_names = [rows.frame() for place, rows in tables.items() if _may_have_names(place)]
        self.people = people.with_names(erasing.names_in(people, with_names))
        self.found = self._search(self.people)
        theirs = set(map(one_spelling, sure))
        doubtful = [each for one in self.named for each in one.doubtful if one_spelling(each) not in theirs]
        self.in_doubt = self._search(nobody.with_ids(doubtful)) if doubtful and not exact else {}

    @property
    def figures(self) -> dict[str, int]:
        """`erased` in the manifest."""
        known = {one_spelling(each) for found in self.found.values() for each in found.ids}
        found = sum(not known.isdisjoint(map(one_spelling, each.sure)) for each in self.named)
        return {"given": len(self.ids), "found": found, "records": self._in_records(self.found).rows}

    def refuse_if_in_doubt(self) -> None:
        """Refuses if a stored number may or may not be theirs. It names none, as it may end up in a log."""
        if self.in_doubt:
            raise InputError(
                "the folder has a number that differs from one that was named only in its country code or leading 0, "
                "and may be somebody else's; nothing was changed. See it with `centrality forget --dry-run`. Then name "
                "every spelling that is theirs, and add --exact (in Python, exact=True) to leave the others"
            )

    def table(self) -> pa.Table:
        """A row for each stored id that is meant, or might be, and for each given one that has none."""
        stored = defaultdict(list)
        for outcome, found in (("erased", self.found), ("in doubt", self.in_doubt)):
            records = self._in_records(found).ids
            for each in sorted(Hits.together(found.values()).ids):
                row = {"stored_as": each, "records": records[each], "outcome": outcome}
                stored[outcome, one_spelling(each)].append(row)
        rows = []
        for given, (sure, doubtful) in zip(self.ids, self.named, strict=True):
            keys = [("erased", key) for key in sorted(set(map(one_spelling, sure)))]
            keys += [("in doubt", key) for key in sorted(set(map(one_spelling, doubtful)))]
            own = [row for key in keys for row in stored[key]] or [{"records": 0, "outcome": "not found"}]
            rows += [{"id": given, **row} for row in own]
        return pa.Table.from_pylist(rows, _SHOWN)

    def _search(self, people: Forgotten) -> dict[Place, Hits]:
        """The hits in each place that has any."""
        found = {
            place: Hits.together(rows.collect(partial(erasing.found_in, people, place.table)))
            for place, rows in self.tables.items()
        }
        return {place: each for place, each in found.items() if each.is_anything}

    def _in_records(self, found: Mapping[Place, Hits]) -> Hits:
        counted = [place for place in self.current if place.table in ("records", "features")]
        return Hits.together(found[place] for place in counted if place in found)

    def _stored_ids(self) -> DataFrame:
        """Everybody in today's pairs and in the user's tables, as `id`."""
        by_table = {place.table: self.tables[place] for place in self.current[::-1]}
        pairs = by_table.get("totals") or by_table.get("records")
        ids = [] if pairs is None else [pairs.frame().select(F.explode(F.array("src", "dst")))]
        ids += [rows.frame().select("node") for t, rows in by_table.items() if t == "features" or TABLES[t].setting]
        return union_all([each.toDF("id") for each in ids]).dropna().distinct()


class FolderErasure(Erasure):
    """A search of a whole folder. `runs` has the identity of each run that can be searched, and the `unsearchable`
    ones have a key that is not at hand. `unreachable` says, by its path, why a feature table cannot be searched."""

    def __init__(self, newest: Run, identity: Identity, nobody: Forgotten, ids: Sequence[str], exact: bool) -> None:
        self.newest = newest
        store, folder = newest.store, newest.folder
        assert store.spark is not None
        by_pseudonym = any(re.fullmatch(numbers.PSEUDONYM, str(each)) for each in ids)
        earlier = [Run(store, each) for each in dict.fromkeys(kept.kept_by_name(store).values()) if each != newest.id]
        found = {run: _identity_of(run, identity, by_pseudonym) for run in earlier}
        self.runs = {newest: identity} | {run: own for run, own in found.items() if own}
        self.unsearchable = [run for run, own in found.items() if own is None]
        needed = dict.fromkeys(each for run in self.runs for each in run.tables_needed)
        tables: dict[Place, Rows] = {Place("run", *each): store.stored_table(*each) for each in needed}
        for copy in catalog.copies(store.spark, folder.catalogs, folder.warehouses):
            tables[Place("catalog", copy.folder or copy.holder, copy.of_table)] = copy
        identities = list(self.runs.values())
        self.unreachable: dict[str, str] = {}
        for entry, features in noted_features(store, identity):
            if not features.holds_features:
                self.unreachable[entry.path] = "is gone; if it was moved, name it as --out"
            elif features.has_token(entry.token):
                try:
                    identities.append(identity_of_features(features, identity))
                    tables[Place("feature table", entry.path, "features")] = features.table()
                except InputError:
                    self.unreachable[entry.path] = "has another key, or is damaged; delete it, or make it again"
        current = [Place("run", *each) for each in newest.tables_needed]
        if newest.info.command in ("forget", "restore") and newest.info.state:
            current.remove(Place("run", newest.id, "records"))  # they repeat those of an earlier step
        super().__init__(tables, current, list(dict.fromkeys(identities)), nobody, ids, exact)
        for run, own in self.runs.items():
            before = run.info.settings
            after = hiding.settings_without(before, self.people, own)
            if changed := [key for key in after if after[key] != before[key]]:
                self.found[Place("run", run.id, "settings")] = Hits(mentions=Counter(changed))
        if named := sum(hiding.without(self.people, each.path) != each.path for each in derived.listed(store)):
            self.found[Place("folder", derived.FOLDER, "paths")] = Hits(mentions=Counter(path=named))


def identity_of_features(folder: FeatureFolder, likely: Identity | None = None) -> Identity:
    """The way in which a feature table's ids were made. The key of `likely` is tried first."""
    about = folder.about()
    stored = {name: about["settings"][f"records.{name}"] for name in ("country", "key", "number_rules")}
    if likely and likely.fingerprint == about["key"]:
        return Identity(country_in(stored["country"]), likely.key, stored["number_rules"])
    identity = Identity.of(RecordSettings(**stored))
    if identity.fingerprint != about["key"]:
        raise InputError(f"the key in {stored['key']} is not the one that a feature table's ids were made with")
    return identity


def _identity_of(run: Run, newest: Identity, by_pseudonym: bool) -> Identity | None:
    """The way in which a run's ids were made. None if its key cannot be read here, or cannot give their ids."""
    if run.has_key(newest):
        country = country_in(run.settings.records.country)
        return Identity(country, newest.key, run.number_rules, newest.key_place)
    if not by_pseudonym:
        with suppress(InputError):
            own = Identity.of(settings_of(run).records)
            return own if run.has_key(own) else None
    return None


def _may_have_names(place: Place) -> bool:
    return place.table == ("nodes" if place.kind == "run" else "scores")
