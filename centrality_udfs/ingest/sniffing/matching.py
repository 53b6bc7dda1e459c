"""Finds the split, the header and the layout that fit a sample best."""

from collections.abc import Iterator
from typing import NamedTuple

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.layout import MAPPING, Layout, chosen_layout, position_of, shipped_layouts
from centrality_udfs.ingest.reading import PARTIES, PEOPLE, Roles, Sample
from centrality_udfs.ingest.sniffing import edge_lists, headers, respelling, roles, text, timing, worded
from centrality_udfs.ingest.sniffing.columns import Column, columns_of, mostly, values_at
from centrality_udfs.ingest.sniffing.guess import Guess
from centrality_udfs.ingest.sniffing.headers import Table
from centrality_udfs.ingest.sniffing.population import may_hold_people, share_people
from centrality_udfs.ingest.vocabulary import Vocabulary, vocabulary
from centrality_udfs.settings import RecordSettings

_MOST_NAMELESS = 8  # a wider file without a header has too many columns that could be mistaken for each other


class Request(NamedTuple):
    """What the user has said: a layout, their words, and whether it is an edge list or adds to a folder."""

    layout: Layout | None
    words: Vocabulary
    edges: bool
    settings: RecordSettings
    is_update: bool

    @classmethod
    def of(cls, settings: RecordSettings, edges: bool, is_update: bool = False) -> "Request":
        return cls(chosen_layout(settings.layout), vocabulary(settings.words), edges, settings, is_update)

    def columns(self, table: Table) -> list[Column]:
        columns = [respelling.as_dates(each, self.settings) for each in columns_of(table.names, table.data, self.words)]
        has_own_codes = self.layout is not None and self.layout.values
        return columns if has_own_codes or self.edges else list(map(respelling.as_record_types, columns))

    def guess(self, table: Table, given: Roles, words: dict[str, tuple[str, ...]]) -> Guess:
        if self.edges:
            return edge_lists.edge_roles(self.columns(table), given)
        return roles.call_roles(self.columns(table), given, words, bool(self.settings.owner))


class NoRecords(InputError):
    """A table lacks the people or the time."""


class Match(NamedTuple):
    layout: Layout
    table: Table
    guess: Guess


def best_match(ways: list[Sample], request: Request) -> Match:
    """Tries every way of splitting the file for a header, and only then any for a reading without one."""
    incomplete: list[Match] = []
    for attempt in (_with_header, _without_header):
        for sample in ways:
            for match in attempt(sample, request):
                if not match.guess.missing and not match.guess.unsure:
                    return match
                incomplete.append(match)
            # A worse split of the same lines must not pass where the plain one raises a question.
            width, even = text.evenness(sample.rows)
            if attempt is _without_header and incomplete and width > 2 and even > 0.5:
                break
        # A header that names some roles and lacks others is a mistake, not a file to be guessed at.
        if any(sum(bool(m.guess.columns[at].ranks) for at in m.guess.found.values()) >= 2 for m in incomplete):
            break
    if incomplete:
        best = max(incomplete, key=_nearness)
        if best.guess.unsure:
            lack = "its header does not tell" if any(best.table.names) else "it has no header that tells"
            best.guess.ask(f"{lack} which column is which")
            _leave_open_among_equals(best.guess)
        return best
    path, layout = ways[0].path, request.layout
    if layout is not None:
        needed = ", ".join(layout.fields.values())
        raise NoRecords(f"{path} lacks the columns that {layout.name} needs ({needed}); correct records.layout")
    raise NoRecords(f"{path} has no rows of several fields; check it, or set records.separator")


def _leave_open_among_equals(guess: Guess) -> None:
    """No pair is advised where a third column holds the same people, or addresses as the pair does."""
    pair = guess.of(*PARTIES)
    others = filter(may_hold_people, guess.free)
    if rivals := [c for c in others if any(share_people(c, p) or (c.has_addresses and p.has_addresses) for p in pair)]:
        among = ", ".join(column.shown for column in guess.columns if column in (*pair, *rivals))
        guess.ask(f"the people may be in any two of {among}")
        guess.roles = {role: at for role, at in guess.roles.items() if role not in PARTIES}
        guess.missing += [role for role in ("caller", "callee") if role not in guess.missing]


def _with_header(sample: Sample, request: Request) -> Iterator[Match]:
    chosen, words = request.layout, request.words
    shipped = [] if request.edges else shipped_layouts().values()
    for table in headers.with_header(sample, words):
        table = table if request.edges else headers.with_folder_columns(table, words)
        if chosen is not None:
            named = [name for name in chosen.fields.values() if not name.isdigit()]
            by_name = any(position_of(name, table.names) is not None for name in named)
            if chosen.roles_in(table.names) is not None and (by_name or headers.is_header(table, words)):
                yield _by_layout(chosen, table, request)
            continue
        for layout in shipped:
            fits_format = not layout.formats or sample.form.format in layout.formats
            if fits_format and layout.roles_in(table.names) is not None and _looks_so(layout, table):
                yield _by_layout(layout, table, request)
        if headers.is_header(table, words):
            guess = request.guess(table, {}, {})
            guess.unsure |= not request.edges and not any(column.is_understood for column in guess.of(*guess.roles))
            yield Match(Layout("header names and values", {}), table, guess)


def _without_header(sample: Sample, request: Request) -> Iterator[Match]:
    found = headers.without_header(sample, request.words)
    if found is None:
        return
    bare, named = found
    table, width, chosen = named or bare, len(bare.names), request.layout
    if chosen is not None:
        if chosen.columns:
            yield _by_layout(chosen, bare._replace(names=chosen.columns_at(width)), request)
        elif chosen.roles_in(table.names) is not None:
            yield _by_layout(chosen, table, request)
        return
    for layout in shipped_layouts().values():
        as_layout = bare._replace(names=layout.columns_at(width))
        if not request.edges and layout.columns and layout.fits(width) and _looks_so(layout, as_layout):
            yield _by_layout(layout, as_layout, request)
    if konect := edge_lists.Konect.of(sample):
        yield Match(Layout("KONECT's first line", {}), bare, konect.guess(request.columns(bare), request.edges))
    elif sample.names is None or request.edges:
        if request.edges:
            guess = edge_lists.edges_by_values(request.columns(table))
        else:
            guess = _by_values(request.guess(table, {}, {}), has_names=named is not None)
        guess.unsure |= text.evenness(sample.rows)[1] <= 0.5
        yield Match(Layout("values, as there is no known header", {}), table, guess)


def _by_layout(layout: Layout, table: Table, request: Request) -> Match:
    given = layout.roles_in(table.names) or {}
    own = {meaning: tuple(str(word).lower() for word in listed) for meaning, listed in layout.values.items()}
    if request.edges or layout.name == MAPPING:
        return Match(layout, table, request.guess(table, given, own))
    guess = Guess(request.columns(table), given, own)
    if layout.name in shipped_layouts() and not layout.columns:  # the file may tell more than the layout reads
        timing.choose_start(guess)
        worded.choose_worded(guess)
        roles.choose_ids(guess, legs_too=False)
    roles.choose_message(guess)
    parties = ("callee",) if layout.owner else ("caller", "callee")
    needed = ("other", "direction") if "other" in given else parties
    guess.missing = [role for role in (*needed, "start") if not guess[role]]
    return Match(layout, table, guess)


def _nearness(match: Match) -> tuple[bool, int, bool]:
    """Sentences that are split at their spaces have a word for nearly every role, but no even rows."""
    return text.evenness(match.table.data)[1] > 0.5, -len(match.guess.missing), len(match.guess.found) >= 2


def _by_values(guess: Guess, has_names: bool) -> Guess:
    """Judges a guess from values alone. It is unsure if there are names, since even unknown ones mean something."""
    filled = [column for column in guess.columns if column.filled]
    if guess.unsure and len(filled) <= 1 + len(guess.found) and not guess.missing:
        guess.unsure = any(column.may_be_duration for column in guess.of(*PEOPLE))
    stray = any(column.may_be_duration or column.is_phone for column in guess.free)
    guess.unsure |= has_names or stray or len(filled) > _MOST_NAMELESS or not guess.of("caller", "owner")
    told = ", ".join(f"{role} = {at + 1}" for role, at in sorted(guess.found.items(), key=lambda pair: pair[1]))
    guess.warnings[:] = [f"no header was found, so the columns were told by their values: {told}"]
    return guess


def _looks_so(layout: Layout, table: Table) -> bool:
    places = {name: position_of(name, table.names) for name in layout.looks}
    if None in places.values():
        return False
    fits = (mostly(layout.looks[name], values_at(table.data, at or 0)) for name, at in places.items())
    return not table.data or all(fits)
