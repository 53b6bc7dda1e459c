"""What a number's ties show of it, on Arrow tables."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.graph.ties.totals import SUMS
from centrality_udfs.ingest.days import DAY
from centrality_udfs.ingest.ids.identity import forms_of_stored
from centrality_udfs.runtime.native.columns import micros
from centrality_udfs.runtime.native.hashing import xxhash64
from centrality_udfs.settings import Settings

# Whether a number's contacts know each other shows only in those who have other contacts, but not so many that any two
# people know them.
CONTACTS_OF_A_WITNESS = (2, 300)
HOURS = [f"from_{hour}h" for hour in range(0, 24, 2)]  # in UTC, as they are only compared with other numbers'
_SAME_OCCASION = DAY // 5
_LEAST_OF_A_RECORD = 0.4


def by_number(as_of: int, settings: Settings, sides: pa.Table) -> pa.Table:
    """A row for each number, from all its `sides` of ties, which have the columns of the totals.

    It has node, `id` (a hash), `form` (a place among `phones.FORMS`), `ties` and `contacts`; one of many recipients of
    a message is a tie, but no contact. The other columns are of the contacts: their ids in `others`, the mean share of
    a tie's records that the number placed, the evenness of their records and that of their talk time,
    and in HOURS the times of day of the first and the last contacts.
    """
    nodes = sides["src"].combine_chunks().dictionary_encode()
    number, size = nodes.indices.to_numpy(), len(nodes.dictionary)
    calls, duration, outgoing = (sides[name].to_numpy() for name in SUMS)
    first, last = micros(sides["first_contact"]), micros(sides["last_contact"])
    has_times = np.asarray(sides["last_contact"].is_valid(), bool)  # some totals of format version 2 have none
    # An old tie counts for as much as it did when it was in use.
    fading = np.maximum(settings.ties.beta ** np.where(has_times, (as_of - last) / DAY, 0), 1e-12)
    weights = [each for each in (settings.records.call_weight, settings.records.text_weight) if each > 0]
    is_contact = (calls / fading > _LEAST_OF_A_RECORD * min(weights, default=1)) | ~has_times

    def total(values: np.ndarray | float) -> np.ndarray:
        return np.bincount(number, values * is_contact, size)

    def evenness(values: np.ndarray) -> np.ndarray:
        return total(values) ** 2 / np.maximum(total(values**2) * contacts, 1e-300)

    contacts = total(1.0)
    others = xxhash64(sides["dst"])[is_contact][np.argsort(number[is_contact], kind="stable")]
    hours = _by_hour(number, last, is_contact & has_times, size)
    hours += _by_hour(number, first, is_contact & (last - first > _SAME_OCCASION) & (first > 0), size)
    columns = {
        "node": nodes.dictionary,
        "id": xxhash64(pa.chunked_array([nodes.dictionary])),
        "form": forms_of_stored(nodes.dictionary.cast(pa.string())).astype(np.int32),
        "ties": np.bincount(number, minlength=size),
        "contacts": contacts.astype(np.int32),
        "outgoing_share": total(outgoing / calls) / np.maximum(contacts, 1),
        "evenness": evenness(calls / fading),
        "talk_evenness": evenness(duration / fading),
        "others": pa.ListArray.from_arrays(np.r_[0, contacts.cumsum()].astype(np.int32), others),
    }
    return pa.table(columns | dict(zip(HOURS, hours.T.astype(np.int32), strict=True)))


class Contacts(NamedTuple):
    """Some contacts of `size` numbers. The contact with the id `other[i]` is one of the number at `number[i]`."""

    number: np.ndarray
    other: np.ndarray
    size: int

    @classmethod
    def of(cls, lists: list[np.ndarray], left_out: np.ndarray) -> "Contacts":
        number, other = np.repeat(np.arange(len(lists)), list(map(len, lists))), np.concatenate(lists).astype(np.int64)
        kept = ~np.isin(other, left_out)
        return cls(number[kept], other[kept], len(lists))


def witnessed(contacts: Contacts, people: pa.Table) -> np.ndarray:
    """What those of these `people` who are among the contacts show, as four rows of sums with a column for each number.

    They are the witnesses, their ties to other witnesses, their ties to anybody else, and the squares of those.
    """
    row = pc.index_in(pa.array(contacts.other), people["id"].combine_chunks()).fill_null(-1).to_numpy()
    lists = people["others"].take(row[row >= 0]).combine_chunks()
    degrees = pc.list_value_length(lists).to_numpy()
    number, is_witness = contacts.number[row >= 0], degrees >= CONTACTS_OF_A_WITNESS[0]
    asking = np.repeat(number, degrees)
    # The ids are hashes, so adding the row to them gives a key for the two together.
    known = pa.array(contacts.other + contacts.number)
    is_link = np.asarray(pc.is_in(pa.array(lists.flatten().to_numpy() + asking), known), bool)
    other_ties = np.maximum(degrees - 1.0, 0)
    sums = ((number, is_witness), (asking, is_link), (number, other_ties), (number, other_ties**2))
    return np.array([np.bincount(place, values, contacts.size) for place, values in sums], float)


def acquaintance(ends_of_ties: int, sums: np.ndarray) -> dict[str, np.ndarray]:
    """From the sums of `witnessed`: the `witnesses`, the `links` among them, and `links_by_chance`, their number if all
    ties were drawn at random between the same ends."""
    witnesses, link_ends, other_ties, squares = sums
    by_chance = (other_ties**2 - squares) / ends_of_ties / 2
    return {"witnesses": witnesses.astype(int), "links": link_ends.astype(int) // 2, "links_by_chance": by_chance}


def _by_hour(number: np.ndarray, times: np.ndarray, chosen: np.ndarray, size: int) -> np.ndarray:
    """A row for each number, and a column for each of HOURS."""
    places = number.astype(np.int64) * len(HOURS) + times % DAY * len(HOURS) // DAY
    return np.bincount(places[chosen], minlength=size * len(HOURS)).reshape(size, len(HOURS))
