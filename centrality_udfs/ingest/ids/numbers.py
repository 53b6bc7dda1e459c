"""Phone numbers as people spell them, in an id or anywhere in a text."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import phonenumbers
import pyarrow as pa
import pyarrow.compute as pc
from phonenumbers import COUNTRY_CODE_TO_REGION_CODE as CODES
from phonenumbers import NumberParseException, PhoneNumber, PhoneNumberFormat

FEWEST_DIGITS, MOST_DIGITS = 7, 15
LONGEST_NATIONAL = 10  # more digits than these, without a leading 0, usually begin with a country code
PSEUDONYM = r"p[0-9a-f]{24}(?:-short-code|-letters|-business-number)?"
SPELT = rf"^[+(]*(?:[0-9][ ()/-]*){{{FEWEST_DIGITS},}}$"  # an id whose punctuation means nothing
_BETWEEN = r"[ ()./\u00a0\u202f\u2010-\u2015-]"
_RUN = re.compile(rf"\+?\(?\d+(?:{_BETWEEN}{{1,3}}\d+)*")
_TOKEN = re.compile(f"{PSEUDONYM}|{_RUN.pattern}")  # the digits in a pseudonym are no number
_GROUP = re.compile(r"(?<=[\d ])\(0\)|\d+")
_MOST_IN_AN_ID = 40
_FULL_DATE = r"(\d{4}[./-]\d\d?[./-]\d\d?|\d\d?[./-]\d\d?[./-]\d{4})([ ./-]\d\d?|[ -]\d{4}(\d\d)?)?"
_COMPACT_DATE = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([ -]\d\d|[ -]?\d{4}(\d\d)?)?"
_AMOUNT = r"(0|[1-9]\d{0,5})\.\d+|[1-9]\d?([ .]\d{3}){2}"
_SOMETHING_ELSE = re.compile(rf"{_FULL_DATE}|{_COMPACT_DATE}|{_AMOUNT}|\d\d?[./-]\d\d?[./-]\d\d \d\d?")


def is_number(text: str) -> bool:
    return bool(_RUN.fullmatch(text.strip()))


def is_phone(text: str) -> bool:
    return is_number(text) and sum(map(str.isdigit, text)) >= FEWEST_DIGITS


def exact(name: str) -> str:
    """The id without a number's punctuation, and with + for a leading 00."""
    return re.sub("^00", "+", re.sub(r"\(0\)|[ ()/-]", "", name)) if re.match(SPELT, name) else name


def parts(number: str) -> tuple[str, str]:
    """The number's country code, if it is written with one, and its other digits without leading zeros."""
    own = exact(number)
    code = next((own[1:n] for n in (2, 3, 4) if own[0] == "+" and own[1:n].isdigit() and int(own[1:n]) in CODES), "")
    return code, own.removeprefix(f"+{code}").lstrip("0")


class Mention(NamedTuple):
    """Groups of digits in a text, which are `whole` if no other groups adjoin them."""

    start: int
    end: int
    number: str  # as `exact` gives it
    whole: bool


def mentions(text: str) -> Iterator[Mention]:
    """Every span of the text that may be a number. The digits after a prefix, as in +49 791234567, are none alone."""
    for run in _RUN.finditer(text):
        if len(run[0]) < FEWEST_DIGITS:
            continue
        groups = [each for each in _GROUP.finditer(text, *run.span()) if each[0] != "(0)"]
        if text[run.start() - 1 : run.start()] == ":" and groups[0].end() - run.start() == 2:  # the end of a clock
            del groups[0]
        before = 0
        for first, group in enumerate(groups):
            follows_prefix = 0 < before < FEWEST_DIGITS and _is_prefix(text[run.start() : group.start()], group[0])
            before += len(group[0])
            if follows_prefix:
                continue
            start = len(text[: group.start()].rstrip("+("))
            number = "+" if first == 0 and run[0].startswith("+") else ""
            for last in groups[first : first + MOST_DIGITS + 2]:
                number += last[0]
                if FEWEST_DIGITS <= len(number.lstrip("+")) <= _MOST_IN_AN_ID:
                    yield Mention(start, last.end(), re.sub("^00", "+", number), first == 0 and last is groups[-1])


def _is_prefix(before: str, digits: str) -> bool:
    """Whether the text `before` the digits is a dialling prefix, and not a year or a folder's name."""
    if before.startswith(("+", "00")):
        return True
    may_follow = digits[0] != "0" and len(digits) <= LONGEST_NATIONAL and not before.endswith("/")
    return may_follow and (before[0] in "0(" or sum(map(str.isdigit, before)) <= 3)


def replaced(text: str, change: Callable[[str], str], *, in_doubt: bool = False) -> str:
    """Applies `change` to the phone numbers in a text. With `in_doubt`, possible amounts and dates count too."""
    return _TOKEN.sub(lambda m: change(m[0].removesuffix(".0")) if _is_phone_token(m[0], in_doubt) else m[0], text)


def found_in(text: str, *, in_doubt: bool = False) -> list[str]:
    return [token.removesuffix(".0") for token in _TOKEN.findall(text) if _is_phone_token(token, in_doubt)]


def comparable(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    """`exact` for a column, which also drops leading zeros."""
    spelt = pc.match_substring_regex(ids, SPELT)
    bare = pc.replace_substring_regex(ids, r"\(0\)|[ ()/-]", "")
    return pc.if_else(spelt, pc.utf8_ltrim(pc.replace_substring_regex(bare, "^00", "+"), "0"), ids)


def spellings(number: str, country: str) -> set[str]:
    """The usual ways to write a number, as far as it or the country tells its prefix."""
    digits = re.sub(r"\D", "", exact(number).replace("+", "00", 1) if "(0)" in number else number)
    if not is_phone(number):
        return {number}
    lacks_plus = number[0] not in "0(" and len(digits) > LONGEST_NATIONAL and not country
    abroad = number.startswith(("+", "00")) or lacks_plus
    international = f"+{digits.removeprefix('00')}"
    found = {number, international, f"00{international[1:]}", international[1:]} if abroad else {number, digits}
    known = parsed(international if abroad and "(0)" not in number else number, country or None)
    if known is None or not phonenumbers.is_possible_number(known):
        return found
    forms = PhoneNumberFormat.E164, PhoneNumberFormat.INTERNATIONAL, PhoneNumberFormat.NATIONAL
    full, spaced, national = (phonenumbers.format_number(known, form) for form in forms)
    plain = {full[1:], f"00{full[1:]}", re.sub(r"\D", "", national), phonenumbers.national_significant_number(known)}
    return found | {each for each in (full, spaced, national, *plain) if sum(map(str.isdigit, each)) >= FEWEST_DIGITS}


def parsed(number: str, country: str | None = None) -> PhoneNumber | None:
    try:
        return phonenumbers.parse(number, country)
    except NumberParseException:
        return None


def _is_phone_token(token: str, in_doubt: bool) -> bool:
    number = token.removesuffix(".0")
    if number[0] == "p" or sum(map(str.isdigit, number)) < FEWEST_DIGITS or re.fullmatch(_FULL_DATE, number):
        return False
    return in_doubt or not _SOMETHING_ELSE.fullmatch(number)
