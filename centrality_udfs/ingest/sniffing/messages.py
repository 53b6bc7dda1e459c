"""Whether the records are messages, and which columns hold their body and their further recipients."""

import re

from centrality_udfs.ingest.ids import numbers
from centrality_udfs.ingest.parsing.meanings import KINDS, OUTCOMES, WAYS
from centrality_udfs.ingest.parsing.recipients import people_in
from centrality_udfs.ingest.reading import COPIES, PARTIES, PEOPLE
from centrality_udfs.ingest.sniffing.columns import ALL, Column
from centrality_udfs.ingest.sniffing.guess import Guess

# With one of these in its name, a column tells about the message and does not hold it.
_ABOUT_IT = ("id", "count", "kind", "status", "direction", "date", "time", "duration", "number", "thing", "name")
_SOME = 0.2  # many a message is one word, so this share of longer ones is enough
_SENTENCE = r"(?s)(\S+\s+){4,}\S+"


def choose_message(guess: Guess) -> None:
    """Chooses the body and the copies. It runs before the people are chosen, so that these are not taken for them."""
    guess.take("body", min(filter(_is_body, guess.free), key=lambda column: column.ranks.get("body", 99), default=None))
    if guess["body"] or any(column.has_addresses for column in guess.columns):  # elsewhere CC is a country code
        for role in COPIES:
            named = [c for c in guess.free if role in c.ranks or c.says(role)]
            named = [c for c in named if not c.says("count", "kind") and not c.holds(r"(?i:true|false)")]
            guess.take(role, max(named, key=lambda c: (c.has_addresses, not c.says("name")), default=None))


def _is_body(column: Column) -> bool:
    if not column.name:
        return (column.holds(_SENTENCE) or column.holds(r"(?s).*[^\W\d][!?]+", _SOME)) and not column.when
    is_named = "body" in column.ranks or (column.says("message") and not column.says(*_ABOUT_IT, *PARTIES))
    if not is_named or column.is_number or column.when or column.holds(r"(?i:true|false|yes|no|y|n)", ALL):
        return False
    is_plainly_named = "body" in column.ranks and column.share(KINDS | WAYS | OUTCOMES) < 1
    return is_plainly_named or column.holds(r"(?s).*\S\s+\S.*", _SOME)


def are_messages(guess: Guess) -> bool:
    """Whether the rows that do not say their kind are messages."""
    by_people = any(column.name.lower().strip() == "sender" or column.has_addresses for column in guess.of(*PEOPLE))
    return not guess.of("duration", "end") and (by_people or bool(guess.of("body", *COPIES)))


def lists_in(guess: Guess, of_messages: bool) -> str:
    """The value of `Reading.lists`. Any message may have several recipients, but calls only if the sample shows it."""
    to = guess["other"] or guess["callee"]
    if to is None:
        return ""
    cells = to.distinct | guess.distinct(*COPIES)
    alone = cells | guess.distinct(*PEOPLE)
    if not (of_messages or guess.of("body", *COPIES)):
        parts = (people_in(cell, False) for cell in cells if re.search("[,;|~]", cell))
        has_lists = any(len(each) > 1 and (all(map(numbers.is_phone, each)) or alone >= set(each)) for each in parts)
        return "marks" if has_lists else ""
    comma_senders = {each for each in guess.distinct("caller", "owner") if "," in each}
    with_commas = [cell for cell in cells if "," in cell and cell not in comma_senders]

    def is_list(cell: str) -> bool:
        """It has more commas than a name would, or a part of it is somebody by itself."""
        return cell.count(",") > 1 + cell.count(";") or not alone.isdisjoint(people_in(cell, True))

    if any(map(is_list, with_commas)) and all("@" in each for each in comma_senders):
        return "commas"
    if not comma_senders and any("@" not in cell and re.search(r"[^\W\d_]", cell) for cell in with_commas):
        guess.warn(f"a cell of {to.shown} with a comma is taken for one name; part several people with ;")
    return "marks"
