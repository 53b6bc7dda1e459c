"""What a number's ties show of it, on Arrow tables."""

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


def acquaintance(ends_of_ties: int, numbers: pa.Table) -> pa.Table:
    """With `links`, the ties among each number's `witnesses`, and `links_by_chance`, their number if all ties were
    drawn at random between the same ends. `witnesses` becomes a count.

    The witnesses are some of its contacts, and `their_contacts` has a list for each of them.
    """
    witnesses, lists = numbers["witnesses"].combine_chunks(), numbers["their_contacts"].combine_chunks()
    number, size = pc.list_parent_indices(witnesses).to_numpy(), len(numbers)
    degrees = pc.list_value_length(lists.flatten()).to_numpy()
    asking = np.repeat(number, degrees)
    # The ids are hashes, so adding the row to them gives a key for the two together.
    known = pa.array(witnesses.flatten().to_numpy() + number)
    is_link = np.asarray(pc.is_in(pa.array(lists.flatten().flatten().to_numpy() + asking), known), bool)
    other_ties = np.maximum(degrees - 1.0, 0)
    pairs_of_ends = np.bincount(number, other_ties, size) ** 2 - np.bincount(number, other_ties**2, size)
    found = {
        "witnesses": np.bincount(number, minlength=size),
        "links": np.bincount(asking[is_link], minlength=size) // 2,
        "links_by_chance": pairs_of_ends / ends_of_ties / 2,
    }
    return pa.table({name: numbers[name] for name in numbers.column_names if name != "their_contacts"} | found)


def _by_hour(number: np.ndarray, times: np.ndarray, chosen: np.ndarray, size: int) -> np.ndarray:
    """A row for each number, and a column for each of HOURS."""
    places = number.astype(np.int64) * len(HOURS) + times % DAY * len(HOURS) // DAY
    return np.bincount(places[chosen], minlength=size * len(HOURS)).reshape(size, len(HOURS))
