"""What `phonenumbers` knows of a number: its E.164 form, and whether a person could have it."""

import re
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
import phonenumbers
import pyarrow as pa
import pyarrow.compute as pc
from phonenumbers import PhoneNumber, PhoneNumberType

from centrality_udfs.ingest.ids.numbers import FEWEST_DIGITS, LONGEST_NATIONAL, parsed
from centrality_udfs.runtime.native.columns import flags, matches

SHORT_CODE, LETTERS, BUSINESS = "short-code", "letters", "business-number"
ORDINARY, NO_NUMBER = "ordinary", ""
FORMS = (NO_NUMBER, ORDINARY, SHORT_CODE, LETTERS, BUSINESS)
_BUSINESS_TYPES = (
    PhoneNumberType.TOLL_FREE,
    PhoneNumberType.PREMIUM_RATE,
    PhoneNumberType.SHARED_COST,
    PhoneNumberType.UAN,
    PhoneNumberType.VOICEMAIL,
)
_PUNCTUATED = r"^[ (]*\+?[0-9 ()./-]+$"
_SHORT_CODE = rf"^[*#]*[0-9]{{1,{FEWEST_DIGITS - 1}}}#?$"
_SENDER = r"^[\pL\pN &._!'+-]{1,11}$"  # a text's sender may have up to eleven letters
# A number's head is its first seven characters once it is padded to eleven. The digits after it are the subscriber's.
_HEAD, _PADDED, _LONGEST = 7, 11, 24
_FEWEST_AFTER_ZERO = 6  # a trunk prefix is shorter than the country code that it stands for
_ANY_DIGIT = "5"
_CACHED = 1 << 19


def e164(name: str, country: str, rules: int) -> str:
    """The number in E.164. Short codes, extensions and names stay as they are. `rules` is records.number_rules."""
    if not re.fullmatch(r"[\d\s()+./-]+", name):
        return name
    number = parsed(name, country)
    if number is None:
        return name
    if rules > 2 and name.isdigit() and _begins_with_own_code(name, number, country):
        return e164(f"+{name}", country, rules)
    # Exports often drop the + before the country code.
    if name.isdigit() and len(name) > LONGEST_NATIONAL and name[0] != "0":
        abroad = e164(f"+{name}", country, rules)
        if rules > 1:
            lacks_plus = _lacks_plus(number, abroad, country)
        else:
            lacks_plus = not phonenumbers.is_valid_number(number) and is_valid(abroad)
        if lacks_plus:
            return abroad
    fewest = _FEWEST_AFTER_ZERO if rules > 2 and name.startswith("0") else FEWEST_DIGITS
    if not _is_complete(number) or len(re.sub(r"\D", "", name)) < fewest:
        return name
    return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)


def in_e164(ids: pa.Array, country: str) -> pa.Array:
    """`e164` for a column. A number's head and length decide how it is read, so each of those is tried once."""
    digits = ids
    is_plain = _is_plain(digits, _FEWEST_AFTER_ZERO)
    if not is_plain.all():
        chosen = np.zeros(len(ids), bool)
        chosen[~is_plain] = matches(pc.filter(ids, ~is_plain), _PUNCTUATED)
        if chosen.any():
            bare = pc.replace_substring_regex(pc.filter(ids, chosen), r"[ ()./-]", "")
            digits = pc.replace_with_mask(ids, chosen, bare)
            is_plain = _is_plain(digits, _FEWEST_AFTER_ZERO)
    padded = pc.utf8_lpad(digits if is_plain.all() else pc.if_else(is_plain, digits, ""), _PADDED)
    heads = _by_head(padded, partial(_new_head, country))
    tails = pc.binary_slice(padded.cast(pa.binary()), _HEAD, _LONGEST).cast(pa.string())
    return pc.coalesce(pc.binary_join_element_wise(heads, tails, ""), ids)


def forms_of(ids: pa.Array) -> np.ndarray:
    """For each id, the index of its form in FORMS."""
    found = np.zeros(len(ids), np.int8)
    is_plain = _is_plain(ids)
    # Other digits may be a customer's key, and then shorter ones are no short codes.
    found[is_plain & matches(ids, rf"^[+0]|^\d{{{LONGEST_NATIONAL}}}")] = FORMS.index(ORDINARY)
    others = pc.filter(ids, ~is_plain)
    is_sender = matches(others, _SENDER) & matches(others, r"\pL")
    found[~is_plain] = np.select(
        [matches(others, _SHORT_CODE), is_sender, matches(others, _PUNCTUATED)],
        [FORMS.index(SHORT_CODE), FORMS.index(LETTERS), FORMS.index(ORDINARY)],
    )
    rows = np.flatnonzero(is_plain & matches(ids, r"^\+"))
    likely = rows[flags(_by_head(pc.utf8_lpad(ids.take(rows), _PADDED), _business_head).is_valid())]
    confirmed = [_is_business(number) for number in ids.take(likely).to_pylist()]
    found[likely[np.array(confirmed, bool)]] = FORMS.index(BUSINESS)
    return found


def is_valid(international: str) -> bool:
    number = parsed(international)
    return number is not None and phonenumbers.is_valid_number(number)


def _is_plain(ids: pa.Array, fewest: int = FEWEST_DIGITS) -> np.ndarray:
    """The ids that are only digits, enough for a whole number, perhaps after a plus."""
    digits = pc.ascii_ltrim(ids, "+")
    length = pc.binary_length(digits).fill_null(0).to_numpy()
    pluses = pc.binary_length(ids).fill_null(0).to_numpy() - length
    is_decimal = flags(pc.ascii_is_decimal(digits))
    return is_decimal & (pluses <= 1) & (length >= fewest) & (length < _LONGEST)


def _by_head(padded: pa.Array, answer: Callable[[str, int], str | None]) -> pa.Array:
    """Calls `answer` once for each head and count of following digits, and gives the result by row."""
    heads = pc.binary_slice(padded.cast(pa.binary()), 0, _HEAD).dictionary_encode()
    following = pc.binary_length(padded).to_numpy() - _HEAD
    groups = pa.array(heads.indices.to_numpy().astype(np.int64) * _LONGEST + following).dictionary_encode()
    texts = heads.dictionary.cast(pa.string()).to_pylist()
    answers = [answer(texts[group // _LONGEST].strip(), group % _LONGEST) for group in groups.dictionary.to_pylist()]
    return pa.array(answers, pa.string()).take(groups.indices)


@lru_cache(_CACHED)
def _new_head(country: str, head: str, following: int) -> str | None:
    """The head in E.164, or None if such numbers are not complete."""
    tail = _ANY_DIGIT * following
    number = e164(head + tail, country, rules=3)
    return number.removesuffix(tail) if head and number.startswith("+") and number.endswith(tail) else None


@lru_cache(_CACHED)
def _business_head(head: str, following: int) -> str | None:
    return head if _is_business(head + _ANY_DIGIT * following) else None


def _is_business(international: str) -> bool:
    number = parsed(international)
    return number is not None and phonenumbers.number_type(number) in _BUSINESS_TYPES


def _begins_with_own_code(digits: str, national: PhoneNumber, country: str) -> bool:
    """False for digits that are also a national number of the usual length, such as 91... in India."""
    if len(digits) < FEWEST_DIGITS or not digits.startswith(str(phonenumbers.country_code_for_region(country))):
        return False
    abroad = parsed(f"+{digits}")
    is_usual = phonenumbers.is_valid_number(national) and _beyond_usual_length(national, country) == 0
    return abroad is not None and _is_complete(abroad) and not is_usual


def _is_complete(number: PhoneNumber) -> bool:
    return phonenumbers.is_possible_number_with_reason(number) == phonenumbers.ValidationResult.IS_POSSIBLE


def _lacks_plus(national: PhoneNumber, abroad: str, country: str) -> bool:
    """Whether the digits are rather a foreign number. Where land lines vary in length, nearly any digits pass for one,
    so the national reading wins only if it is about as long as numbers of its type usually are."""
    foreign = parsed(abroad)
    if foreign is None:
        return False
    if not phonenumbers.is_valid_number(national) and phonenumbers.is_valid_number(foreign):
        return True
    slack = 2 if phonenumbers.number_type(national) == PhoneNumberType.FIXED_LINE else 1
    return phonenumbers.is_possible_number(foreign) and _beyond_usual_length(national, country) > slack


def _beyond_usual_length(number: PhoneNumber, country: str) -> int:
    kinds = (phonenumbers.number_type(number), PhoneNumberType.MOBILE)
    example = next(filter(None, (phonenumbers.example_number_for_type(country, kind) for kind in kinds)), number)
    return len(str(number.national_number)) - len(str(example.national_number))
