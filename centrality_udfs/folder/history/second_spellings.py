"""A folder whose first records showed no country keeps its numbers as written, for as long as that splits nobody."""

from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.run import Run
from centrality_udfs.ingest.ids import numbers
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.reading import Inputs
from centrality_udfs.ingest.sniffing.country import phone_numbers_among, spelt_twice


def refuse_second_spellings(inputs: Inputs, previous: Run, identity: Identity) -> None:
    """If the samples spell a number in two ways, or in another way than the folder does."""
    written = phone_numbers_among(inputs.ids)
    others = {other for each in written for other in numbers.spellings(each, "") - {each}}
    if spelt_twice(written) or (others and len(queries.scores_of(previous, identity.of_each(others), ["node"]))):
        raise InputError(
            "the new records spell some phone numbers in a second way, and this folder keeps them as written, since "
            "its first records showed no country; nothing was changed. Score all your files afresh with `centrality "
            "run`, which joins them. If they are different people, add: --set records.country="
        )
