"""Phone numbers as people spell them, in an id or anywhere in a text."""

import re
from collections.abc import Callable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

FEWEST_DIGITS, MOST_DIGITS = 7, 15
PSEUDONYM = r"p[0-9a-f]{24}"
_BETWEEN = r"[ ()./\u00a0\u202f\u2010-\u2015-]"
_RUN = re.compile(rf"\+?\(?\d+(?:{_BETWEEN}{{1,3}}\d+)*")
_FULL_DATE = r"(\d{4}[./-]\d\d?[./-]\d\d?|\d\d?[./-]\d\d?[./-]\d{4})([ ./-]\d\d?|[ -]\d{4}(\d\d)?)?"
_COMPACT_DATE = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([ -]\d\d|[ -]?\d{4}(\d\d)?)?"
_AMOUNT = r"(0|[1-9]\d{0,5})\.\d+|[1-9]\d?([ .]\d{3}){2}"
_SOMETHING_ELSE = re.compile(rf"{_FULL_DATE}|{_COMPACT_DATE}|{_AMOUNT}|\d\d?[./-]\d\d?[./-]\d\d \d\d?")


def is_number(text: str) -> bool:
    return bool(_RUN.fullmatch(text.strip()))


def groups_of_digits(text: str) -> Iterator[list[re.Match[str]]]:
    """For each run of digits and separators, its digits group by group."""
    for run in _RUN.finditer(text):
        if len(run[0]) >= FEWEST_DIGITS:
            yield list(re.compile(r"\d+").finditer(text, *run.span()))


def replaced(text: str, change: Callable[[str], str], *, in_doubt: bool = False) -> str:
    """With `change` applied to the phone numbers; if `in_doubt`, also to those that may be an amount or a date."""

    def one(found: re.Match[str]) -> str:
        number = found[0].removesuffix(".0")
        if number[0] == "p" or sum(map(str.isdigit, number)) < FEWEST_DIGITS or re.fullmatch(_FULL_DATE, number):
            return found[0]
        return change(number) if in_doubt or not _SOMETHING_ELSE.fullmatch(number) else found[0]

    return re.sub(f"{PSEUDONYM}|{_RUN.pattern}", one, text)


def found_in(text: str, *, in_doubt: bool = False) -> list[str]:
    """What `replaced` would change."""
    found: list[str] = []

    def note(number: str) -> str:
        found.append(number)
        return number

    replaced(text, note, in_doubt=in_doubt)
    return found


def comparable(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    """Ids that differ only in a number's punctuation, in 00 for +, or in a leading 0 become equal."""
    spelt = pc.match_substring_regex(ids, rf"^[+(]*(?:[0-9][ ()/-]*){{{FEWEST_DIGITS},}}$")
    bare = pc.replace_substring_regex(ids, r"\(0\)|[ ()/-]", "")
    return pc.if_else(spelt, pc.utf8_ltrim(pc.replace_substring_regex(bare, "^00", "+"), "0"), ids)


def spellings(number: str, country: str) -> set[str]:
    """The usual ways to write a number, as far as it or the country tells its prefix."""
    import phonenumbers

    digits = re.sub(r"\D", "", number)
    if not is_number(number) or len(digits) < FEWEST_DIGITS:
        return {number}
    abroad = number.startswith(("+", "00")) or (number[0] not in "0(" and len(digits) > 10 and not country)
    international = f"+{digits.removeprefix('00')}"
    found = {number, international, f"00{international[1:]}", international[1:]} if abroad else {number, digits}
    try:
        parsed = phonenumbers.parse(international if abroad and "(0)" not in number else number, country or None)
    except phonenumbers.NumberParseException:
        return found
    if not phonenumbers.is_possible_number(parsed):
        return found
    forms = phonenumbers.PhoneNumberFormat
    full, spaced, national = (
        phonenumbers.format_number(parsed, form) for form in (forms.E164, forms.INTERNATIONAL, forms.NATIONAL)
    )
    plain = {full[1:], f"00{full[1:]}", re.sub(r"\D", "", national), phonenumbers.national_significant_number(parsed)}
    return found | {each for each in (full, spaced, national, *plain) if sum(map(str.isdigit, each)) >= FEWEST_DIGITS}
