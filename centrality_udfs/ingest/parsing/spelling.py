"""Rewrites a column's values into a form that the rest of the parsing knows."""

from datetime import date
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.runtime.native.columns import as_strings


class Spelling(NamedTuple):
    """Each pattern of `rules` is replaced in turn, as RE2 does. Dates before the day `turn` take the `later` rules."""

    name: str
    rules: tuple[tuple[str, str], ...]
    later: tuple[tuple[str, str], ...] = ()
    turn: int = 0

    def of(self, text: pa.Array, *, later: bool = False) -> pa.Array:
        for pattern, replacement in self.later if later else self.rules:
            text = pc.replace_substring_regex(text, pattern, replacement)
        return text

    def of_each(self, values: list[str]) -> list[str]:
        return self.of(as_strings(values)).to_pylist()


WHOLE_FLOATS = Spelling("floats", ((r"^(\+?\d+)[.,]0$", r"\1"), ("^(?:NaN|nan)$", "")))
SIDES = tuple(Spelling(side, ((r"^(\d+)$", rf"{side}:\1"),)) for side in ("left", "right"))
# These become dates such as 14/03/2025, whose order is then decided like that of any other.
YEAR_LAST = Spelling(
    "year last",
    (
        (r"^(\d\d?)(\d\d)((?:19|20)\d\d)[ T_]?(\d\d):?(\d\d):?(\d\d)$", r"\1/\2/\3 \4:\5:\6"),
        (r"^(\d\d?)(\d\d)((?:19|20)\d\d)[ T_]?(\d\d):?(\d\d)$", r"\1/\2/\3 \4:\5"),
        (r"^(\d\d?)(\d\d)((?:19|20)\d\d)$", r"\1/\2/\3"),
    ),
)
SHORT_YEAR = Spelling(
    "short year",
    (
        (r"^(\d\d)(\d\d)(\d\d)[ T_]?(\d\d):?(\d\d):?(\d\d)$", r"\1/\2/\3 \4:\5:\6"),
        (r"^(\d\d?)(\d\d)(\d\d)$", r"\1/\2/\3"),
    ),
)
CLOCK = Spelling("clock", ((r"^([01]\d|2[0-3])([0-5]\d)([0-5]\d)$", r"\1:\2:\3"),))
NO_YEAR = "no year"
_NAMED_DAY = r"\pL{3,}\.?[ -]\d\d?(?:st|nd|rd|th)?|\d\d?(?:st|nd|rd|th|\.)?[ -]\pL{3,}\.?"
_THEN_A_CLOCK = r"(,? (?:at )?\d\d?[:h.]\d\d.*|$)"


def in_year(year: int, month: int = 1) -> Spelling:
    """Adds the year to dates that lack one. Dates before the `month` get the next year."""

    def rules(year: int) -> tuple[tuple[str, str], ...]:
        return (
            (rf"^((?:\pL+\.?,? )?(?:{_NAMED_DAY})){_THEN_A_CLOCK}", rf"\1 {year}\2"),
            (rf"^((?:\pL+\.?,? )?\d\d?)([/.-])(\d\d?)\.?{_THEN_A_CLOCK}", rf"\1\2\3\2{year}\4"),
        )

    turn = (date(year, month, 1) - date(1970, 1, 1)).days
    return Spelling(NO_YEAR, rules(year), rules(year + 1) if month > 1 else (), turn)
