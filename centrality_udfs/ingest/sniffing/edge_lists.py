"""Which columns of an edge list hold the ends, the weight and a time; and what KONECT's first line says of them."""

import re
from typing import NamedTuple

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.parsing.amounts import NUMBER
from centrality_udfs.ingest.reading import Roles, Sample
from centrality_udfs.ingest.sniffing.columns import ALL, Column, shared
from centrality_udfs.ingest.sniffing.guess import Guess, best_named
from centrality_udfs.ingest.sniffing.timing import is_beside_people
from centrality_udfs.ingest.vocabulary import plain

_KONECT = r"%\s*(sym|asym|bip)\s+(\w+)"
_ID_IN_ONE_WORD = r"...(?<!pa)id$"  # COMPANYID, but not PREPAID
_OR_RECORDS = "leave out --edges to let old contacts fade"


class Konect(NamedTuple):
    """The first line of a KONECT file, whose columns are source, target, and perhaps weight and time."""

    structure: str
    weights: str

    @classmethod
    def of(cls, sample: Sample) -> "Konect | None":
        found = re.match(_KONECT, " ".join(sample.rows[0])) if sample.rows and sample.names is None else None
        return cls(*found.groups()) if found else None

    def guess(self, columns: list[Column], edges: bool) -> Guess:
        if self.weights == "dynamic":
            raise InputError("a KONECT file of the kind `dynamic` also removes edges; export those that remain")
        roles = ("src", "dst", "weight", "time") if edges else ("caller", "callee", "count", "start")
        guess = Guess(columns, {role: column.at for role, column in zip(roles, columns, strict=False) if column.filled})
        count = guess["count"]
        may_count = self.weights in ("positive", "posweighted", "multiposweighted")
        if count and (count.distinct == {"1"} or not (may_count and count.holds(r"\d+", ALL))):
            del guess.roles["count"]
            if count.distinct != {"1"}:
                guess.warn("its weights are no counts, so each row is one contact")
        guess.missing = [role for role in roles if role not in (*guess.roles, "weight", "time", "count")]
        return guess


def edge_roles(columns: list[Column], given: Roles) -> Guess:
    renamed = {"caller": "src", "callee": "dst", "start": "time"}
    guess = Guess(columns, {renamed.get(role, role): at for role, at in given.items()})
    for role, side, concepts in (("src", "caller", ("caller", "first")), ("dst", "callee", ("callee", "second"))):
        plain_ids = [column for column in guess.free if not column.says("name", "weight")]
        guess.take(role, best_named(guess.free, role) or best_named(plain_ids, side, *concepts))
    guess.take("weight", best_named(guess.free, "weight"))
    guess.missing = [role for role in ("src", "dst") if not guess[role]]
    if guess.missing:
        return guess
    rest = [c for c in guess.free if plain(c.name) not in ("", "index", "unnamed0") or (not c.name and c.at)]
    rest = [column for column in rest if not (column.says("id") or re.search(_ID_IN_ONE_WORD, plain(column.name)))]
    timed = [c for c in rest if not c.says("weight", "count", "duration") and (_looks_like(c) or _is_named_time(c))]
    guess.take("time", next(iter(timed), None))
    weight = guess["weight"]
    if weight and "weight" not in given and (weight.is_epoch or weight.is_years):
        guess.warn(f"{weight.shown} is taken for the weight, but {_looks_like(weight)}")
    if "weight" not in guess.roles:
        _weight_among(guess, [column for column in rest if column.holds(NUMBER) and column not in timed], bool(given))
    if timed and not given and not guess["weight"] and timed[0].is_number:
        _ask_about_time(guess, timed[0])
    return guess


def edges_by_values(columns: list[Column]) -> Guess:
    used = columns[: max((column.at + 1 for column in columns if column.filled), default=0)]
    timed = next(filter(_looks_like, used[2:4][::-1]), None)
    if len(used) > 2 and (used[0].is_epoch > used[1].is_epoch or used[0].when or is_beside_people(used[0], used)):
        timed = used[0]
    rest = [column for column in used if column is not timed]
    is_between = len(rest) > 2 and not rest[2].is_number and shared(rest[0], rest[2]) > 0 == shared(*rest[:2])
    if is_between:  # the tie's weight or kind stands between its ends
        rest[1:3] = rest[2], rest[1]
    guess = Guess(columns, {role: column.at for role, column in zip(("src", "dst", "weight"), rest, strict=False)})
    guess.take("time", timed)
    guess.missing = [role for role in ("src", "dst") if role not in guess.roles]
    weight = guess["weight"]
    if weight and not weight.holds(rf"{NUMBER}|[\d.,]+|(?i:nan|inf)"):
        del guess.roles["weight"]
        guess.unsure = not timed
    if timed and not guess["weight"]:
        _ask_about_time(guess, timed)
    elif timed:
        looks = _looks_like(timed) or "only rises"
        guess.warn(f"{timed.shown} {looks}, so the weights of a pair's rows add up; {_OR_RECORDS}")
    guess.unsure |= len(rest) > 3 and not guess.questions
    return guess


def _weight_among(guess: Guess, rest: list[Column], is_mapped: bool) -> None:
    likely = [column for column in rest if column.says("weight", "count") and not column.says("thing")]
    if is_mapped and rest:
        unused = rest[0].shown
        guess.warn(f"{unused} is not used, and every weight is 1; if it is the weight, name it in records.layout")
    elif rest:
        guess.take("weight", (likely or rest)[0])
        if len(likely or rest) > 1 or (not likely and (rest[0].says("kind", "status") or rest[0].is_phone)):
            guess.ask("no column is clearly the weight; leave out --edges if these are records with times")


def _ask_about_time(guess: Guess, column: Column) -> None:
    guess.ask(
        f"{column.shown} {_looks_like(column) or 'is named like a time'}, so each row would count 1. "
        f"If it is the weight, write weight for time; or {_OR_RECORDS}"
    )


def _looks_like(column: Column) -> str:
    if column.is_epoch or column.when:
        return "looks like times"
    if column.is_years:
        return "looks like years"
    return "only rises, as times do" if column.rises else ""


def _is_named_time(column: Column) -> bool:
    return "start" in column.ranks or column.says("date", "period") or plain(column.name) == "year"
