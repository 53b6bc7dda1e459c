"""Recognises people by keyed digests of their ids and names, so that they can be erased without being kept."""

import hashlib
import json
import re
import secrets
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.records import numbers
from centrality_udfs.records.identity import Identity
from centrality_udfs.store.manifest import FORMAT_VERSION
from centrality_udfs.store.runs import Run

FILE = "forgotten.json"
MARK = "(forgotten)"
_WORD = re.compile(r"[^\W_]+")
_TAIL = 8  # digits, which no prefix changes
_HINT = 2**24 - 1


@dataclass(frozen=True)
class Forgotten:
    """`hints` are a few bits of a fast hash of each id, which spare nearly all other ids the slow one.

    `words` is the length of the longest name.
    """

    key: bytes = field(repr=False)
    digests: frozenset[str] = frozenset()
    hints: frozenset[int] = frozenset()
    words: int = 1

    def __bool__(self) -> bool:
        return bool(self.digests)

    def with_ids(self, ids: Iterable[str]) -> "Forgotten":
        """`ids` are all known spellings."""
        listed = list(ids)
        keys = numbers.comparable(pa.chunked_array([listed], pa.string()))
        found = [f"id {key}" for key in keys.to_pylist()]
        for each in listed:
            digits = re.sub(r"\D", "", each) if numbers.is_number(each) else ""
            if len(digits) >= numbers.FEWEST_DIGITS:
                found.append(f"digits {digits[-_TAIL:]}")
            else:
                found.append(f"{'name' if _is_telling(each) else 'short'} {_words_of(each)}")
        return replace(self._with(found), hints=self.hints | set(self._hints(keys).tolist()))

    def with_names(self, names: Iterable[str]) -> "Forgotten":
        return self._with([f"name {_words_of(name)}" for name in names if _is_telling(name)])

    def among(self, ids: pa.ChunkedArray) -> np.ndarray:
        """Which of these stored ids are theirs."""
        ids = ids.cast(pa.string())
        return np.asarray(pc.is_in(ids, pa.array(self.those_of(pc.unique(ids).drop_null()), pa.string())), bool)

    def those_of(self, ids: list[str] | pa.Array) -> list[str]:
        column = pa.chunked_array([ids], pa.string())
        keys = numbers.comparable(column)
        likely = np.flatnonzero(np.isin(self._hints(keys), list(self.hints)))
        return [column[at].as_py() for at in likely if self._has(f"id {keys[at].as_py()}")]

    def in_line(self, line: str) -> bool:
        """Whether a rejected line mentions one of them. Any of its fields may be an id, however short."""
        fields = (_words_of(field) for field in {*re.split(r"[,;|\t]", line), *line.split()})
        mentioned = any(self._numbers(line)) or any(self._names(line))
        return mentioned or any(self._has(f"short {field}") for field in fields if field)

    def scrubbed(self, text: str, *, is_name: bool = False, mark: str = MARK) -> str:
        """`is_name` says that the text is somebody else's name, which may well have a word in common with theirs."""
        if not self:
            return text
        spans = list(self._names(text))
        if is_name:
            whole = _words_of(text)
            spans = [(a, b) for a, b in spans if " " in _words_of(text[a:b]) != whole]
        pieces, done = [], 0
        for start, end in sorted([*spans, *self._numbers(text)]):
            pieces += [text[done:start], mark] if start >= done else []
            done = max(done, end)
        return "".join(pieces) + text[done:]

    def scrubbed_path(self, path: str) -> str:
        """Different paths stay different. A short id may be part of a date, so it counts only as a whole name."""
        if not self:
            return path
        mark = f"(forgotten {self._digest(path)[:12].translate(_AS_LETTERS)})"
        stem = re.search(r"([^/.]*)[^/]*$", path)
        if stem and self._has(f"short {_words_of(stem[1])}"):
            path = path[: stem.start(1)] + mark + path[stem.end(1) :]
        return self.scrubbed(path, mark=mark)

    def _numbers(self, text: str) -> Iterator[tuple[int, int]]:
        for groups in numbers.groups_of_digits(text):
            for last, group in enumerate(groups):
                digits, start = "", group.start()
                for earlier in groups[last::-1]:
                    if digits and len(digits) + len(earlier[0]) > numbers.MOST_DIGITS + 2:
                        break
                    digits, start = earlier[0] + digits, earlier.start()
                    if len(digits) == _TAIL - 1 and self._has(f"digits {digits}"):
                        yield start, group.end()
                if len(digits) >= _TAIL and self._has(f"digits {digits[-_TAIL:]}"):
                    yield len(text[:start].rstrip("+(")), group.end()

    def _names(self, text: str) -> Iterator[tuple[int, int]]:
        words = list(_WORD.finditer(text))
        for first, word in enumerate(words):
            for last in range(first, min(first + self.words, len(words))):
                phrase = " ".join(each[0] for each in words[first : last + 1]).casefold()
                if self._has(f"name {phrase}"):
                    yield word.start(), words[last].end()

    def _with(self, keys: list[str]) -> "Forgotten":
        words = max([self.words, *(key.count(" ") for key in keys if key.startswith("name"))])
        return replace(self, digests=self.digests | set(map(self._digest, keys)), words=words)

    def _has(self, key: str) -> bool:
        return self._digest(key) in self.digests

    def _digest(self, key: str) -> str:
        return hashlib.blake2b(key.encode(errors="replace"), key=self.key, digest_size=10).hexdigest()

    def _hints(self, keys: pa.ChunkedArray) -> np.ndarray:
        from centrality_udfs.kernels.hashing import xxhash64

        seed = np.full(len(keys), int(self._digest("seed")[:15], 16))
        return xxhash64(pa.chunked_array([seed]), keys) & _HINT


_AS_LETTERS = str.maketrans("0123456789", "ghijklmnop")


def _words_of(text: str) -> str:
    return " ".join(_WORD.findall(text)).casefold()


def _is_telling(text: str) -> bool:
    """Whether it would stand for a person in any text. `26` or `B` might be an age or a tariff."""
    return len(_words_of(text)) >= 3 and any(map(str.isalpha, text))


@dataclass(frozen=True)
class Lists:
    """Those who stay forgotten in a folder, by the fingerprint of the records.key that their ids were made with."""

    secret: str = field(default_factory=lambda: secrets.token_hex(32), repr=False)
    by_key: dict[str, dict] = field(default_factory=dict)

    @classmethod
    def of(cls, run: Run | None) -> "Lists":
        if run is None or not run._store.files.entry(f"{run.path}/{FILE}"):
            return cls()
        stored = json.loads(run._store.files.read(f"{run.path}/{FILE}"))
        return cls(stored["secret"], stored["by_key"])

    def to_bytes(self) -> bytes:
        return json.dumps({"format_version": FORMAT_VERSION, "secret": self.secret, "by_key": self.by_key}).encode()

    def nobody(self, identity: Identity) -> Forgotten:
        """Under a records.key, the folder alone is not enough to test a guess."""
        return Forgotten(hashlib.sha256(identity.hidden(self.secret).encode()).digest())

    def under(self, identity: Identity) -> Forgotten:
        stored = self.by_key.get(identity.fingerprint, {"digests": (), "hints": (), "words": 1})
        key = self.nobody(identity).key
        return Forgotten(key, frozenset(stored["digests"]), frozenset(stored["hints"]), stored["words"])

    def adding(self, people: Forgotten, identity: Identity) -> "Lists":
        before = self.under(identity)
        both = {"digests": sorted(before.digests | people.digests), "hints": sorted(before.hints | people.hints)}
        entry = both | {"words": max(before.words, people.words)}
        return replace(self, by_key=self.by_key | {identity.fingerprint: entry}) if people else self
