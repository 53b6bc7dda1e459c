"""Works out which spellings of an id belong to the person who is named, and which might be somebody else's."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.folder.privacy.forgotten import one_spelling
from centrality_udfs.ingest.ids import numbers
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.ids.numbers import FEWEST_DIGITS
from centrality_udfs.ingest.ids.phones import is_valid
from centrality_udfs.runtime.native.columns import as_strings
from centrality_udfs.runtime.spark.frames import from_arrays


class Spellings(NamedTuple):
    """A `doubtful` spelling is theirs only if the records come from their country, which is not known."""

    sure: set[str]
    doubtful: set[str]

    @classmethod
    def of(cls, person: str, identity: Identity) -> "Spellings":
        name = person.strip()
        written = numbers.spellings(name, identity.country)
        normal, *others = replace(identity, key=b"").of_each([name, *written])
        if "@" in name:
            return cls({person, normal, *_letter_cases(one_spelling(name))}, set())
        if identity.country:
            alike = (each for each, other in zip(written, others, strict=True) if other == normal)
            return cls({person, normal, *alike}, set())
        own = numbers.exact(name)
        digits = re.sub(r"\D", "", own)
        same = {own, digits} if not own.startswith("+") else {own}
        if len(digits) > numbers.LONGEST_NATIONAL and is_valid(f"+{digits}"):
            same |= {digits, f"+{digits}"}
        if numbers.is_phone(name) and own.startswith("0"):
            written |= {own.lstrip("0")}
        sure = {each for each in written if numbers.exact(each) in same}
        return cls({person, normal, *sure}, written - sure)

    def as_stored(self, identities: Sequence[Identity]) -> "Spellings":
        """With the ids that these identities make of them. The first is the folder's present one.

        Under another country, a national spelling may be somebody else's number. If the folder has a country today,
        that one is taken for the right one; otherwise it is a question.
        """
        sure, doubtful = set(self.sure), set(self.doubtful)
        national = {each for each in self.sure if numbers.is_phone(each) and not numbers.parts(each)[0]}
        for identity in identities:
            plain = replace(identity, key=b"")
            is_alike = identity.country in ("", identities[0].country)
            sure.update(plain.of_each(self.sure if is_alike else self.sure - national))
            if not is_alike and not identities[0].country:
                doubtful.update(plain.of_each(national))

        def with_pseudonyms(part: set[str]) -> set[str]:
            ids = as_strings(part)
            return part.union(*(identity.pseudonyms(ids).to_pylist() for identity in identities))

        return Spellings(with_pseudonyms(sure), with_pseudonyms(doubtful))


def _letter_cases(address: str) -> set[str]:
    """The address in the usual letter cases. They matter under a key, where each case has its own pseudonym."""
    user, at, host = address.partition("@")
    ways = (str.lower, str.upper, str.capitalize, str.title)
    return {one(user) + at + other(host) for one in ways for other in ways}


def weighed(named: list[Spellings], stored: DataFrame) -> list[Spellings]:
    """Settles doubtful spellings by the `stored` ids of a folder that has neither a country nor a key.

    National spellings are theirs if most numbers have their country code, and no other country's has those digits.
    A number that is named without a code may be any stored one that adds a code to it.
    """
    own = [_number_of(each) for each in named]
    tails = sorted({number[-FEWEST_DIGITS:] for number in own if number})
    if not tails:
        return named
    digits = F.regexp_replace(F.regexp_replace("id", r"\(0\)|[^0-9+]", ""), "^00", "+")
    phones = stored.filter(F.col("id").rlike(numbers.SPELT)).select("id", digits.alias("digits"))
    phones = phones.withColumn("tail", F.substring("digits", -FEWEST_DIGITS, FEWEST_DIGITS))
    wanted = F.broadcast(from_arrays(stored.sparkSession, {"tail": tails}))
    alike = defaultdict(list)
    for row in phones.join(wanted, "tail", "left_semi").collect():
        alike[row.tail].append(row.id)
    start = F.regexp_extract("digits", rf"^(?:\+|(?=[1-9]\d{{{numbers.LONGEST_NATIONAL}}}))(\d{{3}})", 1)
    counted = phones.join(wanted, "tail", "left_anti").groupBy(start).count().collect()
    starts = Counter[str]({row[0]: row[1] for row in counted})
    return [
        _weighed(each, number, alike[number[-FEWEST_DIGITS:]], starts) if number else each
        for each, number in zip(named, own, strict=True)
    ]


def _number_of(person: Spellings) -> str:
    """The person's phone number, with its country code if that is known."""
    return min((numbers.exact(each) for each in person.sure if numbers.is_phone(each)), default="")


def _weighed(person: Spellings, number: str, alike: list[str], starts: Counter[str]) -> Spellings:
    code, national = numbers.parts(number)
    others = {each for each in alike if numbers.exact(each) not in set(map(numbers.exact, person.sure))}
    same_digits = {each for each in others if numbers.parts(each)[1] == national}
    if not code:
        return person._replace(doubtful=person.doubtful | same_digits)
    at_home = 2 * sum(count for start, count in starts.items() if start.startswith(code)) > starts.total()
    if at_home and not any(numbers.parts(each)[0] for each in same_digits):
        return Spellings(person.sure | person.doubtful, set())
    return person
