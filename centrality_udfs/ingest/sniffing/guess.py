"""What is known of a file's reading so far, and what has to be asked or warned of."""

import json
import re
import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from centrality_udfs.ingest.reading import Roles
from centrality_udfs.ingest.sniffing.columns import Column

NONE = -1  # the position of a role that the user says the file does not have
IF_WRONG = "if that is wrong, set records.layout"
# What a name is worth. A whole name beats any words in one, and among whole names the earlier in their list wins.
_WHOLE_NAME, _EACH_RANK = 5.0, 0.01
# A concept is worth one less for each place in its list. Unknown words may turn its sense, but it still beats no name.
_BEST_CONCEPT, _EACH_UNKNOWN, _ANY_CONCEPT = 4.0, 0.3, 0.5


@dataclass
class Guess:
    """The columns' `roles` so far, which are only a proposal if there are `questions`.

    `settings` would answer those, and so would `words`, the values of the direction or the status. `unsure` says that
    the roles themselves are in doubt. `notes` are warnings that are never replaced.
    """

    columns: list[Column]
    roles: Roles
    words: dict[str, tuple[str, ...]] = field(default_factory=dict)
    questions: list[str] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    unsure: bool = False
    needs_layout: bool = False

    def __getitem__(self, role: str) -> Column | None:
        return self.columns[self.roles[role]] if self.roles.get(role, NONE) != NONE else None

    @property
    def free(self) -> list[Column]:
        taken = set(self.roles.values())
        return [column for column in self.columns if column.at not in taken]

    @property
    def found(self) -> Roles:
        return {role: at for role, at in self.roles.items() if at != NONE}

    def of(self, *roles: str) -> list[Column]:
        """The columns of the roles that have one."""
        return [self.columns[self.roles[role]] for role in roles if role in self.found]

    def distinct(self, *roles: str) -> set[str]:
        return {value for column in self.of(*roles) for value in column.distinct}

    def take(self, role: str, column: Column | None) -> None:
        if column is not None and role not in self.roles:
            self.roles[role] = column.at

    def warn(self, warning: str) -> None:
        self.warnings.append(warning)

    def ask(self, question: str, **settings: str) -> None:
        """Adds a question that the `settings` would answer, or else a layout."""
        self.questions.append(question)
        self.settings |= settings
        self.needs_layout |= not settings

    def refusal(self, path: str) -> str:
        """A message with all open questions, and the settings to paste."""
        layout = mapping([column.name for column in self.columns], self.roles, self.words, self.missing)
        settings = ({"layout": layout} if self.needs_layout or self.missing else {}) | self.settings
        flags = " ".join(f"--set {shlex.quote(f'records.{key}={value}')}" for key, value in settings.items())
        # Only names: a first row that is no header would show people's numbers.
        among = ", ".join(column.shown for column in self.columns[:12] if column.name)
        lacking = " and no ".join({"start": "start time"}.get(role, role) for role in self.missing)
        told = []
        if "start" in self.missing or (self.missing and not self.unsure):
            told.append(f"it has no {lacking} column among {among}" if among else f"it has no {lacking} column")
        if "callee" in self.missing and not self.unsure:
            told.append("if no two columns hold the same kind of people, it has no calls between two")
        if "start" in self.missing:
            told.append("pass it with --edges FILE if it is an edge list")
        advice = "Put the right name or number for COLUMN, and add" if self.missing else "If this is right, add"
        return f"{path} cannot be read as it is: {'; '.join(told + self.questions)}. {advice}: {flags}"


def mapping(names: list[str], roles: Roles, words: dict[str, tuple[str, ...]], missing: list[str]) -> str:
    """The roles as a value for records.layout. A column whose name could be mistaken goes by its number."""

    def called(at: int) -> str:
        name = names[at] if at != NONE else ""
        is_clear = re.fullmatch(r"[^\W\d]\w*([ ./()-]\w+)*\)?", name) and names.count(name) == 1
        by_name = at == NONE or (is_clear and not re.search(r"\d{3}", name))
        return json.dumps(name, ensure_ascii=False) if by_name else str(at + 1)

    parts = [f"{role} = {called(at)}" for role, at in roles.items() if role not in missing]
    parts += [f'{role} = "COLUMN"' for role in missing]
    parts += [f"{meaning} = {json.dumps(list(listed), ensure_ascii=False)}" for meaning, listed in words.items()]
    return "{" + ", ".join(parts) + "}"


def best(columns: Iterable[Column], score: Callable[[Column], float]) -> Column | None:
    """The first column with the highest score, if that is above 0."""
    scores = {column: score(column) for column in columns}
    return max((column for column in scores if scores[column] > 0), key=scores.__getitem__, default=None)


def named(column: Column, role: str, *concepts: str) -> float:
    """A name's score for the role: as a whole, or by the first of these concepts that its words have."""
    if role in column.ranks:
        return _WHOLE_NAME - _EACH_RANK * column.ranks[role]
    place = next((place for place, concept in enumerate(concepts) if column.says(concept)), None)
    if place is None or column.says("thing"):
        return 0.0
    return max(_BEST_CONCEPT - place - _EACH_UNKNOWN * column.unknown, _ANY_CONCEPT)


def best_named(columns: Iterable[Column], role: str, *concepts: str) -> Column | None:
    return best(columns, lambda column: named(column, role, *concepts))
