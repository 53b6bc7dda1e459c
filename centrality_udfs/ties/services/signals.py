"""What a number's ties show of it, on Arrow tables."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.kernels.columns import micros
from centrality_udfs.kernels.hashing import xxhash64
from centrality_udfs.records.days import DAY
from centrality_udfs.records.identity import forms_of_stored
from centrality_udfs.settings import Settings
from centrality_udfs.ties.strength import is_mutual

# Whoever has more contacts than this is likely to be known to any two people, and so shows nothing of their being
# acquainted.
MOST_CONTACTS_OF_A_WITNESS = 300


def by_number(as_of: int, settings: Settings, sides: pa.Table) -> pa.Table:
    """A row for each number, from all its `sides` of ties: src, dst, calls, outgoing and last_contact.

    It has node, `id` (a hash), `form` (a place among `phones.FORMS`), `ties`, `outgoing_share`, and of its `contacts`:
    their ids in `others`, how many are `two_way`, and the `evenness` of their records. One of many recipients of a
    message is a tie, but no contact.
    """
    nodes = sides["src"].combine_chunks().dictionary_encode()
    number, size = nodes.indices.to_numpy(), len(nodes.dictionary)
    calls, outgoing = sides["calls"].to_numpy(), sides["outgoing"].to_numpy()
    records = _as_at_the_last_contact(calls, sides["last_contact"], as_of, settings.ties.beta)
    weights = [each for each in (settings.records.call_weight, settings.records.text_weight) if each > 0]
    is_contact = (records > 0.4 * min(weights, default=1)) | np.asarray(sides["last_contact"].is_null(), bool)

    def total(values: np.ndarray | float) -> np.ndarray:
        return np.bincount(number, values * is_contact, size)

    contacts, others = total(1.0).astype(np.int32), xxhash64(sides["dst"])[is_contact]
    others = others[np.argsort(number[is_contact], kind="stable")]
    return pa.table(
        {
            "node": nodes.dictionary,
            "id": xxhash64(pa.chunked_array([nodes.dictionary])),
            "form": forms_of_stored(nodes.dictionary.cast(pa.string())).astype(np.int32),
            "ties": np.bincount(number, minlength=size),
            "outgoing_share": np.bincount(number, outgoing, size) / np.bincount(number, calls, size),
            "contacts": contacts,
            "two_way": total(is_mutual(calls, outgoing)).astype(np.int32),
            "evenness": total(records) ** 2 / np.maximum(total(records**2) * contacts, 1e-300),
            "others": pa.ListArray.from_arrays(np.r_[0, contacts.cumsum()].astype(np.int32), others),
        }
    )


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


def _as_at_the_last_contact(calls: np.ndarray, last_contact: pa.ChunkedArray, as_of: int, beta: float) -> np.ndarray:
    """So that an old tie counts for as much as it did when it was in use. Some stored totals have no times."""
    age = np.where(np.asarray(last_contact.is_valid(), bool), (as_of - micros(last_contact)) / DAY, 0)
    return calls / np.maximum(beta**age, 1e-12)
