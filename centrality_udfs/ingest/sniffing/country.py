"""The country whose phone numbers the records hold, from the ids of their samples. See docs/input.md."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

import phonenumbers

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.ids import identity, numbers, phones
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.reading import Inputs
from centrality_udfs.runtime.progress import log
from centrality_udfs.settings import Settings

_MOST_NUMBERS, _MOST_CANDIDATES = 3000, 3
_NEARLY_ALL = 0.8  # leaves room for numbers that were misdialled
_AT_HOME = 0.1  # with fewer of all numbers than this, a country's code may be that of calls abroad
_ALIKE = 0.25  # of the national numbers begin as some international one does, where both are of one country
_FEWEST_WITHOUT_PLUS = 5  # fewer long numbers may begin with a country's code by chance


class _Dialled(NamedTuple):
    """The sample's numbers in E.164, if they were dialled in `country`, grouped by how they were written: with that
    country's code, with a plus as well, or without any code."""

    country: str
    with_code: set[str]
    with_plus: set[str]
    national: set[str]

    @property
    def shows_its_code(self) -> bool:
        """Without a plus, the first digits of other ids may look like a country's code."""
        if len(self.with_plus) >= _AT_HOME * len(self.with_code):
            return bool(self.with_plus)
        sound = sum(len(each[1:]) > numbers.LONGEST_NATIONAL and phones.is_valid(each) for each in self.with_code)
        return sound >= max(_NEARLY_ALL * len(self.with_code), _FEWEST_WITHOUT_PLUS)


def with_country(settings: Settings, inputs: Inputs) -> Settings:
    """The settings with the country in the place of `auto`, if the samples show one."""
    if settings.records.country != "auto":
        return settings
    country = country_of(inputs.ids, is_all=all(source.is_whole for source in inputs.sources))
    if not country:
        return settings
    log.info("the ids are phone numbers of the country %s, and are normalised; records.country changes that", country)
    return replace(settings, records=replace(settings.records, country=country))


def country_of(ids: Collection[str], *, is_all: bool = True) -> str:
    """The country, or nothing if the ids are no phone numbers, or if it cannot be told and does not matter.

    It matters if a number is spelt in two ways, or if rows beyond the sample (unless it `is_all`) are likely to do so.
    """
    written = phone_numbers_among(ids)
    readings = [_dialled_in(written, country) for country in _candidates(written)]
    twice = spelt_twice(written)
    # A number that stands there both with a country's code and without it is the best evidence.
    joining = sorted(readings, key=lambda each: -len(each.with_code & each.national))
    joined = [len(each.with_code & each.national) for each in joining] + [0, 0]
    if joined[0] > 2 * joined[1]:
        return joining[0].country
    readings = [each for each in readings if each.shows_its_code]
    fitting = [each for each in readings if _fits(each, written, must_choose=bool(twice))]
    has_rival = any(each.national and 2 * len(each.with_code) > len(fitting[0].with_code) for each in fitting[1:])
    if fitting and not has_rival:
        return fitting[0].country
    if twice:
        raise _question(f"{len(twice):,} phone numbers are spelt in several ways")
    if not is_all and any(each.national and len(each.with_code) >= _AT_HOME * len(written) for each in readings):
        raise _question("some phone numbers have a country code and others have none")
    return ""


def phone_numbers_among(ids: Collection[str]) -> list[str]:
    """The ids that may be phone numbers, or none if names outnumber them. Short codes count as neither."""
    spelt = {identity.one_spelling(each, "") for each in ids}
    found = sorted(each for each in spelt if _may_be_phone_number(each))
    names = sum(not numbers.is_number(each) and not re.match(r"\d+@", each) for each in spelt)
    return found[:: 1 + len(found) // _MOST_NUMBERS] if len(found) >= names else []


def spelt_twice(written: Iterable[str]) -> list[set[str]]:
    """The groups of numbers that differ only in their punctuation, their leading zeros or a country code."""
    by_number = defaultdict(set)
    for each in written:
        by_number[_digits(each).lstrip("0")].add(each)
    for digits in list(by_number):
        code, national = numbers.parts(f"+{digits}")
        has_code = code and any(_is_international(each) for each in by_number[digits])
        if has_code and national in by_number:
            by_number[national] |= by_number.pop(digits)
    return [group for group in by_number.values() if len(group) > 1]


def _may_be_phone_number(text: str) -> bool:
    digits = _digits(text)
    is_padded = len(digits.lstrip("0")) < numbers.FEWEST_DIGITS
    is_ip_address = re.fullmatch(r"\d{1,3}(\.\d{1,3}){3}", text)
    return numbers.is_number(text) and len(digits) <= numbers.MOST_DIGITS + 2 and not (is_padded or is_ip_address)


def _digits(number: str) -> str:
    return re.sub(r"\D", "", number)


def _has_plus(number: str) -> bool:
    """A leading 00 counts as a plus only before a valid number, since it may also pad another id."""
    exact = numbers.exact(number)
    return number.lstrip("( ").startswith("+") or (exact.startswith("+") and phones.is_valid(exact))


def _is_international(number: str) -> bool:
    return _has_plus(number) or (not number.startswith("0") and phones.is_valid(f"+{_digits(number)}"))


def _candidates(written: list[str]) -> list[str]:
    """The countries whose codes the numbers may begin with, the commonest first."""
    regions: dict[int, Counter[str]] = defaultdict(Counter)
    for each in filter(_is_international, written):
        number = numbers.parsed(f"+{_digits(each).lstrip('0')}")
        if number is not None and number.country_code and phonenumbers.is_possible_number(number):
            main = phonenumbers.region_code_for_country_code(number.country_code)
            regions[number.country_code][phonenumbers.region_code_for_number(number) or main] += 1
    commonest = [each.most_common(1)[0][0] for each in sorted(regions.values(), key=Counter.total, reverse=True)]
    return [region for region in commonest if region in phonenumbers.SUPPORTED_REGIONS][:_MOST_CANDIDATES]


def _dialled_in(written: list[str], country: str) -> _Dialled:
    code = str(phonenumbers.country_code_for_region(country))
    reading = _Dialled(country, set(), set(), set())
    for each, normalised in zip(written, Identity(country, b"").of_each(written), strict=True):
        if normalised.startswith(f"+{code}"):
            has_code = _has_plus(each) or _digits(each).endswith(normalised[1:])
            group = reading.with_code if has_code else reading.national
            group.add(normalised)
            if _has_plus(each):
                reading.with_plus.add(normalised)
        elif not normalised.startswith("+") and not _has_plus(each):
            reading.national.add(normalised)
    return reading


def _fits(reading: _Dialled, written: list[str], must_choose: bool) -> bool:
    """Whether many numbers have the country's code, and those without any look like them."""
    with_code, national = reading.with_code, reading.national
    if len(national) <= (1 - _NEARLY_ALL) * len(with_code):
        return must_choose or 2 * len(with_code) >= len(written)
    start = len(f"+{phonenumbers.country_code_for_region(reading.country)}") + 2
    beginnings = {(each[:start], len(each)) for each in with_code}
    alike = sum((each[:start], len(each)) in beginnings for each in national)
    return (
        len(with_code) >= _AT_HOME * len(written)
        and sum(map(phones.is_valid, national)) >= _NEARLY_ALL * len(national)
        and alike >= _ALIKE * len(national)
    )


def _question(problem: str) -> InputError:
    return InputError(
        f"{problem}, and the records do not show in which country they were dialled. If the ids are to stay as they "
        "are written, set records.country to nothing. Otherwise put the country's code, such as AT, for XX, and add: "
        "--set records.country=XX"
    )
