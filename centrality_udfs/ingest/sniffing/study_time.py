"""A column of seconds from a study's start, which only its order tells from ids and weights."""

from itertools import combinations

import numpy as np

from centrality_udfs.ingest.sniffing.columns import SHARED_PEOPLE, Column, shared
from centrality_udfs.ingest.sniffing.guess import Guess

_ALIKE = 4  # two columns of people have about as many different values; one of weights has far fewer
_FAR_LARGER = 10
_SOMETHING_ELSE = ("caller", "callee", "owner", "other", "number", "id", "thing", "count", "weight", "talk", "waiting")


def is_beside_people(column: Column, columns: list[Column]) -> bool:
    """It only rises, and two other columns share more values with each other than with it, as a sorted id would not."""
    others = [each for each in columns if each is not column and len(each.distinct) > 1]
    return column.rises and any(
        shared(*pair) >= max(SHARED_PEOPLE, *(2 * shared(column, each) for each in pair))
        and _ALIKE * min(len(each.distinct) for each in pair) > max(len(each.distinct) for each in pair)
        for pair in combinations(others[:12], 2)
    )


def choose_start(guess: Guess) -> None:
    """For a file in which no column is named or written like a time."""
    numbers = [column for column in guess.free if column.is_number and not column.is_years]
    numbers = [c for c in numbers if not (c.says(*_SOMETHING_ELSE) or c.is_serial or c.says("duration"))]
    if sure := [column for column in numbers if is_beside_people(column, guess.columns)]:
        guess.take("start", sure[-1])
        guess.notes.append(f"{sure[-1].shown} only rises, and is taken for seconds from the start of a study")
        return
    for column in reversed(numbers if 2 < len(guess.columns) <= 5 else []):
        largest = max(
            (np.nanmax(each.amounts) for each in guess.columns if each.is_number and each is not column), default=0
        )
        if (column.at > 1 and column.rises) or (column.typical > _FAR_LARGER * largest > 0 and not column.is_phone):
            guess.take("start", column)
            guess.ask(f"{column.shown} may be seconds from the start of a study; pass --edges if it is a weight")
            return
