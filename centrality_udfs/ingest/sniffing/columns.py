"""The evidence on one column: what its values look like, and what its name says."""

import re
import statistics
from functools import cached_property

import numpy as np
import pyarrow as pa

from centrality_udfs.ingest.parsing import amounts, meanings, times
from centrality_udfs.ingest.parsing.amounts import NUMBER
from centrality_udfs.ingest.parsing.fields import DAY, FRACTION, HOUR, MINUTE, SECOND, UNKNOWN
from centrality_udfs.ingest.parsing.shapes import OPEN_ORDERS, Shape, shape_of, understood
from centrality_udfs.ingest.reading import WORDED, Rows, Spelling, shown_name
from centrality_udfs.ingest.vocabulary import Vocabulary

EPOCH = r"(9\d{8}|1\d{9})(\d{3}){0,3}(\.\d+)?"
_NOTHING = frozenset(("", "-", "--", "null", "none", "nan", "na", "n/a", "\\n"))
_FEW = 40  # different words; a column with more is no list of codes
_MAIL = r"\w@[\w-]+\.[\w.-]*[^\W\d_]"
ALL = 0.99  # where one other value would disprove it, but for a stray line
NEARLY_ALL = 0.9  # leaves room for a footer and some damaged rows
SHARED_PEOPLE = 0.25  # of callers who are also called; ids of other things hardly ever meet
_COUNTING = 0.7  # of the steps are 1 in row numbers, even where some rows were filtered out
_USUAL_CALL, _ANY_CALL = 7200, 86400  # seconds; a column with a name of its own must look more like durations
_NO_DURATION = ("thing", "id", "number", "count", "waiting", "date", "period", "weight", *WORDED)
VAGUE = frozenset(("filler", "first", "second"))  # concepts that do not make a name understood
_FALLS = 0.25  # of the steps; numbers in no order fall in half of them
_RISING_ROWS, _RISING_TO = 5, 20  # fewer or smaller numbers are in order by chance, or are weights 1, 2, 3


def mostly(pattern: str, values: list[str], share: float = 0.5) -> bool:
    filled, matches = [value for value in values if value], re.compile(pattern).fullmatch
    return sum(bool(matches(value)) for value in filled) > share * len(filled)


def values_at(rows: Rows, position: int) -> list[str]:
    return [row[position] if position < len(row) else "" for row in rows]


def is_date(text: str, words: Vocabulary) -> bool:
    """Whether the text is a date in writing, which no id or duration could be taken for."""
    shape = understood(shape_of(text), words) if not text.isdigit() else Shape()
    return shape.has_date and shape.spans[DAY] != (0, 0)


class Column:
    """A column of a sample. Its `values` have been rewritten by the `spelling`, if it has one."""

    def __init__(
        self, at: int, name: str, values: list[str], words: Vocabulary, spelling: Spelling | None = None
    ) -> None:
        self.at, self.name, self.values, self.words, self.spelling = at, name, values, words, spelling
        self.filled = [value for value in values if value.lower() not in _NOTHING]
        self.distinct, self.shown = set(self.filled), shown_name(name, at)
        self.ranks = words.ranks(name)
        self.concepts, self.unknown = words.sense_of_name(name)
        self.has_addresses = self.holds(rf"(?is)(?!.*sips?:).*{_MAIL}.*")
        if self.has_addresses and re.search("(?i)mail", name):  # here the address is the id, and no attribute
            self.concepts -= {"thing"}

    def respelt(self, spelling: Spelling) -> "Column":
        return Column(self.at, self.name, spelling.of_each(self.values), self.words, spelling)

    def moments(self, values: list[str]) -> dict[str, times.Moments]:
        """The values as times, in each order of day, month and year."""
        text = pa.array(values, pa.string())
        return {order: times.written(text, self.words, order) for order in OPEN_ORDERS}

    def says(self, *concepts: str) -> bool:
        return not self.concepts.isdisjoint(concepts)

    def holds(self, pattern: str, share: float = 0.5) -> bool:
        return mostly(pattern, self.filled[:300], share)

    @property
    def is_understood(self) -> bool:
        return bool(self.ranks or self.concepts - VAGUE)

    @cached_property
    def shapes(self) -> set[str]:
        return set(map(shape_of, self.filled[:100]))

    @cached_property
    def when(self) -> str:
        """`instant`, `date`, `month` or `clock`, if most values are such in writing or as 20240301; else empty."""
        values = self.filled[:60]
        shapes = [understood(shape_of(value), self.words) for value in values]
        if 2 * sum(shape.has_date or shape.has_clock for shape in shapes) <= len(values):
            return ""
        either = list(self.moments(values).values())
        dated = np.any([(each.day > -25567) & (each.day < 84006) for each in either], axis=0)
        if self.holds(r"\d+"):
            if dated.mean() <= NEARLY_ALL or not self.holds(r"(19|20)\d+", NEARLY_ALL):
                return ""
        elif dated.mean() <= 0.5:
            return "clock" if ((either[0].clock != UNKNOWN) & ~dated).mean() > 0.5 else ""
        if self._has_nonzero(HOUR, MINUTE, SECOND):
            return "instant"
        return "date" if any(shape.spans[DAY] != (0, 0) for shape in shapes) else "month"

    def _has_nonzero(self, *parts: int) -> bool:
        """Whether any value has a digit other than 0 in these parts of its time."""
        spans = ((value.encode(), understood(shape_of(value), self.words).spans) for value in self.filled[:300])
        return any(re.search(b"[1-9]", text[slice(*own[part])]) for text, own in spans for part in parts)

    @cached_property
    def has_seconds(self) -> bool:
        return self._has_nonzero(SECOND, FRACTION)

    @cached_property
    def is_number(self) -> bool:
        return self.holds(NUMBER)

    @cached_property
    def is_epoch(self) -> bool:
        return self.holds(EPOCH, NEARLY_ALL)

    @cached_property
    def is_years(self) -> bool:
        return self.holds(r"\d{4}(\.0)?", ALL) and 1800 <= np.nanmin(self.amounts) <= np.nanmax(self.amounts) <= 2100

    @cached_property
    def rises(self) -> bool:
        """Whether the numbers hardly ever fall, like the times of a log."""
        amounts = self.amounts[np.isfinite(self.amounts)] if self.is_number else np.zeros(0)
        is_enough = len(amounts) >= _RISING_ROWS and amounts[-1] >= _RISING_TO and len(set(amounts)) > 2
        falls, steps = (np.diff(amounts) < 0).sum(), np.count_nonzero(np.diff(amounts))
        return bool(is_enough and (not falls or (steps >= _RISING_TO and falls <= _FALLS * steps)))

    @cached_property
    def is_span(self) -> bool:
        """Whether most values are lengths of time such as 0:02:10 or `2m 10s`."""
        spans = [amounts.span(value, "seconds", self.words) for value in self.filled[:60]]
        return 2 * int(np.isfinite(spans).sum()) > len(spans)

    @cached_property
    def amounts(self) -> np.ndarray:
        """Each row's number, or its span in seconds, or else NaN."""
        found = {
            value: float(value.replace(",", ".").replace(" ", ""))
            if re.fullmatch(amounts.AMOUNT, value)
            else amounts.span(value, "seconds", self.words)
            for value in set(self.values)
        }
        return np.array([found[value] for value in self.values], float)

    @cached_property
    def typical(self) -> float:
        """The median of the positive amounts."""
        return statistics.median(self.amounts[self.amounts > 0].tolist() or [0.0])

    @cached_property
    def is_phone(self) -> bool:
        """Whether the values are long numbers, perhaps with masked digits."""
        looks_so = self.holds(r"(?i)(=\"|'|tel:|sip:)?[+(]{0,2}\d(?:[\d*x#][ ()/-]{0,2}){5,14}(\.0|\"|@.*)?")
        return looks_so and not self.when

    @cached_property
    def may_be_serial_days(self) -> bool:
        """Whether it looks like a spreadsheet's days since 1900, with fractions or under the name of a date."""
        is_dated = self.says("date") or self.holds(r".*[.,]\d*[1-9]\d*")
        return is_dated and self.holds(r"[2-7]\d{4}([.,]\d+)?", NEARLY_ALL)

    @cached_property
    def is_serial(self) -> bool:
        """Whether the values count up, as row numbers do."""
        digits = [re.fullmatch(r"\D*(\d{1,18})", value) for value in self.filled]
        steps = np.diff([int(found[1]) for found in digits if found]) if all(digits) else np.zeros(0)
        mostly_ones = len(steps) > 1 and bool((np.abs(steps) == 1).mean() > _COUNTING)
        return mostly_ones and abs(steps.sum()) > _COUNTING * len(steps)

    @cached_property
    def meanings(self) -> list[int]:
        """Each row's bits from `parsing.meanings`, or all 0 unless the column has a few words."""
        few = len(self.distinct) <= _FEW and not (self.is_number or self.when or self.has_addresses)
        found = {value: meanings.meaning(value, "kind", self.words) for value in self.distinct} if few else {}
        return [found.get(value, 0) for value in self.values]

    def share(self, bits: int) -> float:
        """The share of the filled rows whose meaning has any of these bits."""
        return sum(bool(meaning & bits) for meaning in self.meanings) / max(len(self.filled), 1)

    @property
    def may_be_duration(self) -> bool:
        if self.says(*_NO_DURATION):
            return False
        if self.is_span:
            return self.when != "clock" or self.typical < 3600
        if (
            self.is_serial
            or self.distinct == {"1"}
            or len(self.distinct) < min(3 if self.name else 2, len(self.values))
        ):
            return False
        longest = _USUAL_CALL if self.name else _ANY_CALL
        return self.holds(r"-1|(0|[1-9]\d{0,4})([.,]\d{1,3})?", NEARLY_ALL) and self.typical < longest


def shared(first: Column, second: Column) -> float:
    """The share of the different values of one that the other has too."""
    return len(first.distinct & second.distinct) / max(min(len(first.distinct), len(second.distinct)), 1)


def columns_of(names: list[str], rows: Rows, words: Vocabulary) -> list[Column]:
    return [Column(at, name, values_at(rows, at), words) for at, name in enumerate(names)]
