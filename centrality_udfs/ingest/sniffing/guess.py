"""What is known of a file's reading so far, and what has to be asked or warned of."""

import json
import re
import shlex
from dataclasses import dataclass, field

from centrality_udfs.ingest.reading import Roles
from centrality_udfs.ingest.sniffing.columns import Column

NONE = -1  # the position of a role that the user says the file does not have
# What a name is worth. A whole name beats any words in one, and among whole names the earlier in their list wins.
_WHOLE_NAME, _EACH_RANK = 5.0, 0.01
# A concept is worth one less for each place in its list. Unknown words may turn its sense, but it still beats no name.
_BEST_CONCEPT, _EACH_UNKNOWN, _ANY_CONCEPT = 4.0, 0.3, 0.5


@dataclass
class Guess:
    """`roles` are a proposal if there are `questions`. `settings` would answer those, and so would `words`, the
    values of the direction or the status. `unsure` says that the columns themselves are in question.
    `notes` are warnings that no other replaces."""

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

    def take(self, role: str, column: Column | None) -> None:
        if column is not None and role not in self.roles:
            self.roles[role] = column.at

    def ask(self, question: str, **settings: str) -> None:
        """Without `settings`, the answer is the layout."""
        self.questions.append(question)
        self.settings |= settings
        self.needs_layout |= not settings

    def refusal(self, path: str) -> str:
        """All that is open, and settings to paste."""
        settings = ({"layout": self.mapping()} if self.needs_layout or self.missing else {}) | self.settings
        flags = " ".join(f"--set {shlex.quote(f'records.{key}={value}')}" for key, value in settings.items())
        # Only names: a first row that is no header would show people's numbers.
        among = ", ".join(column.shown for column in self.columns[:12] if column.name)
        lacking = " and no ".join({"start": "start time"}.get(role, role) for role in self.missing)
        told = [f"it has no {lacking} column" + f" among {among}" * bool(among)] if self.missing else []
        told += ["pass --edges if it is an edge list"] * ("start" in self.missing)
        advice = "Put the right name or number for COLUMN, and add" if self.missing else "If this is right, add"
        return f"{path} cannot be read as it is: {'; '.join(told + self.questions)}. {advice}: {flags}"

    def mapping(self) -> str:
        return mapping([column.name for column in self.columns], self.roles, self.words, self.missing)


def mapping(names: list[str], roles: Roles, words: dict[str, tuple[str, ...]], missing: list[str]) -> str:
    """As records.layout takes it. A name that could be mistaken gives way to its column's number."""

    def called(at: int) -> str:
        name = names[at] if at != NONE else ""
        is_clear = re.fullmatch(r"[^\W\d]\w*([ ./()-]\w+)*\)?", name) and names.count(name) == 1
        return (
            json.dumps(name, ensure_ascii=False)
            if at == NONE or (is_clear and not re.search(r"\d{3}", name))
            else str(at + 1)
        )

    parts = [f"{role} = {called(at)}" for role, at in roles.items() if role not in missing] + [
        f'{role} = "COLUMN"' for role in missing
    ]
    parts += [f"{meaning} = {json.dumps(list(listed), ensure_ascii=False)}" for meaning, listed in words.items()]
    return "{" + ", ".join(parts) + "}"


def best(scores: dict[Column, float]) -> Column | None:
    return max((column for column in scores if scores[column] > 0), key=scores.__getitem__, default=None)


def named(column: Column, role: str, *concepts: str) -> float:
    """What its name is worth for the role: as a whole, or by the first of these concepts that its words have."""
    if role in column.ranks:
        return _WHOLE_NAME - _EACH_RANK * column.ranks[role]
    place = next((place for place, concept in enumerate(concepts) if column.says(concept)), None)
    if place is None or column.says("thing"):
        return 0.0
    return max(_BEST_CONCEPT - place - _EACH_UNKNOWN * column.unknown, _ANY_CONCEPT)
