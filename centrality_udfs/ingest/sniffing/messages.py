"""Whether the records are messages, and which columns hold their body and their further recipients."""

import re

from centrality_udfs.ingest.ids import numbers
from centrality_udfs.ingest.parsing.meanings import KINDS, OUTCOMES, WAYS
from centrality_udfs.ingest.parsing.recipients import people_in
from centrality_udfs.ingest.reading import COPIES, PEOPLE
from centrality_udfs.ingest.sniffing.columns import ALL, Column
from centrality_udfs.ingest.sniffing.guess import Guess

# With one of these in its name, a column tells about the message and does not hold it.
_ABOUT_IT = ("id", "count", "kind", "status", "direction", "date", "time", "duration", "number", "thing", "name")
_ABOUT_PEOPLE = ("caller", "callee", "owner", "other")
_SOME = 0.2  # many a message is one word, so this share of longer ones is enough
_SENTENCE = r"(?s)(\S+\s+){4,}\S+"


def choose_message(guess: Guess) -> None:
    """Before the people are chosen, so that none of these is taken for one."""
    guess.take("body", min(filter(_is_body, guess.free), key=lambda column: column.ranks.get("body", 99), default=None))
    if guess["body"] or any(column.has_addresses for column in guess.columns):  # elsewhere CC is a country code
        for role in COPIES:
            named = [column for column in guess.free if role in column.ranks or column.says(role)]
            named = [
                column for column in named if not column.says("count", "kind") and not column.holds(r"(?i:true|false)")
            ]
            guess.take(
                role, max(named, key=lambda column: (column.has_addresses, not column.says("name")), default=None)
            )


def _is_body(column: Column) -> bool:
    if not column.name:
        return (column.holds(_SENTENCE) or column.holds(r"(?s).*[^\W\d][!?]+", _SOME)) and not column.when
    is_named = "body" in column.ranks or (column.says("message") and not column.says(*_ABOUT_IT, *_ABOUT_PEOPLE))
    if not is_named or column.is_number or column.when or column.holds(r"(?i:true|false|yes|no|y|n)", ALL):
        return False
    is_plainly_named = "body" in column.ranks and column.share(KINDS | WAYS | OUTCOMES) < 1
    return is_plainly_named or column.holds(r"(?s).*\S\s+\S.*", _SOME)


def are_messages(guess: Guess) -> bool:
    """Those of the rows that do not say what they are."""
    if guess["duration"] or guess["end"]:
        return False
    people = [column for role in PEOPLE if (column := guess[role])]
    by_people = any(column.name.lower().strip() == "sender" or column.has_addresses for column in people)
    return bool(guess["body"]) or by_people or any(guess[role] for role in COPIES)


def lists_in(guess: Guess, of_messages: bool) -> str:
    """As `Reading.lists`. Any message may have several recipients, but calls only if the sample shows it."""
    if (to := guess["other"] or guess["callee"]) is None:
        return ""
    cells = to.distinct.union(*(column.distinct for role in COPIES if (column := guess[role])))
    alone = cells.union(*(column.distinct for role in PEOPLE if (column := guess[role])))
    if not (of_messages or guess["body"] or any(guess[role] for role in COPIES)):
        parts = (people_in(cell, False) for cell in cells if re.search("[,;|~]", cell))
        return "marks" * any(
            len(each) > 1 and (all(map(numbers.is_phone, each)) or alone.issuperset(each)) for each in parts
        )
    senders = {value for role in ("caller", "owner") if (column := guess[role]) for value in column.distinct}
    with_commas = [cell for cell in cells if "," in cell and cell not in senders]
    # A part of the cell is somebody by itself, or the cell has more commas than a name would.
    shown = [
        cell.count(",") > 1 + cell.count(";") or not alone.isdisjoint(people_in(cell, True)) for cell in with_commas
    ]
    if any(shown) and not any("," in each and "@" not in each for each in senders):
        return "commas"
    if any("@" not in cell and re.search(r"[^\W\d_]", cell) for cell in with_commas) and not any(
        "," in each for each in senders
    ):
        guess.warnings.append(f"a cell of {to.shown} with a comma is taken for one name; part several people with ;")
    return "marks"
