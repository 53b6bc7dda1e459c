"""Recognises people by keyed digests of their ids and names, so that they can be erased without being kept."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.ingest.ids import identity, numbers

MARK = "(forgotten)"
_WORD = re.compile(r"[^\W_]+")
_JSON_VALUE = re.compile(r'[:\[,]\s*(?:"((?:[^"\\]|\\.)*)"?(?!\s*:)|([^\s,:\[\]{}"]+))')
_SEPARATOR = re.compile(r"[,;|\t\x1f]")
_UNUSUAL = r"\p{Lu}.*@|@.*\p{Lu}|[:<]|\d[.,]0$"
_TAIL = 8
_HINT = 2**24 - 1


@dataclass(frozen=True)
class Forgotten:
    """A set of people. It also heeds digests of a number without its leading zeros (`id`) or of its last `digits`."""

    key: bytes = field(repr=False)
    digests: frozenset[str] = frozenset()
    hints: frozenset[int] = frozenset()  # a few bits of a fast hash of each id, which spare other ids the slow one
    words: int = 1  # the length of the longest name

    def __bool__(self) -> bool:
        return bool(self.digests)

    def with_ids(self, ids: Iterable[str]) -> "Forgotten":
        """Adds people by all known spellings of their ids."""
        listed = list({spelling for each in ids for spelling in (each, one_spelling(each))})
        keys = numbers.comparable(pa.chunked_array([listed], pa.string()))
        found = [f"is {numbers.exact(each)}" for each in listed]
        found += [f"{'name' if _is_telling(e) else 'short'} {_words_of(e)}" for e in listed if not numbers.is_phone(e)]
        return replace(self._with(found), hints=self.hints | set(self._hints(keys).tolist()))

    def with_names(self, names: Iterable[str]) -> "Forgotten":
        return self._with([f"name {_words_of(name)}" for name in names if _is_telling(name)])

    def among(self, ids: pa.ChunkedArray) -> np.ndarray:
        """Which of these stored ids are theirs."""
        ids = ids.cast(pa.string())
        return np.asarray(pc.is_in(ids, pa.array(self.those_of(pc.unique(ids).drop_null()), pa.string())), bool)

    def those_of(self, ids: list[str] | pa.Array) -> list[str]:
        """The ids that are theirs. An address may be stored as it was written, so `one_spelling` is tried too."""
        written = pa.chunked_array([ids], pa.string())
        unusual = written.filter(pc.match_substring_regex(written, _UNUSUAL)).to_pylist()
        stored = pa.chunked_array([*written.chunks, unusual], pa.string())
        tried = pa.chunked_array([*written.chunks, list(map(one_spelling, unusual))], pa.string())
        keys = numbers.comparable(tried)
        found = []
        for at in np.flatnonzero(np.isin(self._hints(keys), list(self.hints))):
            if self._has(f"is {numbers.exact(tried[at].as_py())}") or self._has(f"id {keys[at].as_py()}"):
                found.append(stored[at].as_py())
        return list(dict.fromkeys(found))

    def in_line(self, line: str) -> bool:
        """Whether a rejected line is theirs: it has their number, or their id or full name as a whole field.

        Any other mention may be a mere word, in a line that is somebody else's.
        """
        line = _unescaped(line)
        for each in _fields(line):
            words = _words_of(each)
            if self._has(f"is {one_spelling(each)}") or (" " in words and self._has(f"name {words}")):
                return True
            if words and self._has(f"short {words}") and self._has(f"id {each}"):
                return True
        return any(mention.whole for mention in self._numbers(line))

    def scrubbed_line(self, line: str) -> str:
        plain = _unescaped(line)
        scrubbed = self.scrubbed(plain)
        return line if scrubbed == plain else scrubbed

    def scrubbed(self, text: str, *, is_name: bool = False, mark: str = MARK) -> str:
        """Puts `mark` in the place of their numbers and names. If the text `is_name`, one shared word is no match."""
        if not self:
            return text
        spans = list(self._names(text))
        if is_name:
            whole = _words_of(text)
            spans = [(a, b) for a, b in spans if " " in _words_of(text[a:b]) and _words_of(text[a:b]) != whole]
        pieces, done = [], 0
        for start, end in sorted([*spans, *(mention[:2] for mention in self._numbers(text))]):
            if start >= done:
                pieces += [text[done:start], mark]
            done = max(done, end)
        return "".join(pieces) + text[done:]

    def scrubbed_path(self, path: str) -> str:
        """Different paths stay different. A short id may be part of a date, so it counts only as a whole name."""
        if not self:
            return path
        mark = as_mark(self._digest(path)[:12])
        stem = re.search(r"([^/.]*)[^/]*$", path)
        if stem and self._has(f"short {_words_of(stem[1])}"):
            path = path[: stem.start(1)] + mark + path[stem.end(1) :]
        return self.scrubbed(path, mark=mark)

    def _numbers(self, text: str) -> Iterator[numbers.Mention]:
        for each in numbers.mentions(text):
            if self._has(f"is {each.number}") or self._has(f"digits {each.number.lstrip('+')[-_TAIL:]}"):
                yield each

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
        from centrality_udfs.runtime.native.hashing import xxhash64

        seed = np.full(len(keys), int(self._digest("seed")[:15], 16))
        return xxhash64(pa.chunked_array([seed]), keys) & _HINT


def one_spelling(name: str) -> str:
    """Equal for ids that differ only in a number's punctuation or ending .0, or in an address's case or wrapping."""
    plain = re.sub(r"^(\+?\d+)[.,]0$", r"\1", identity.one_spelling(name, ""))
    user = plain.partition("@")[0]
    is_sip_number = re.search("(?i)sips?:", name) and numbers.is_phone(user)
    return numbers.exact(user if is_sip_number else plain)


def as_mark(digest: str) -> str:
    return f"(forgotten {digest.translate(str.maketrans('0123456789', 'ghijklmnop'))})"


def _unescaped(line: str) -> str:
    """A line of JSON with its escaped letters spelt out."""
    if "\\" not in line or not line.lstrip().startswith("{"):
        return line
    plain = re.sub(r"\\u([0-9a-fA-F]{4})", lambda found: chr(int(found[1], 16)), line).replace("\\/", "/")
    return plain.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _fields(line: str) -> set[str]:
    if line.lstrip().startswith("{"):
        return {quoted or bare for quoted, bare in _JSON_VALUE.findall(line)}
    fields = _SEPARATOR.split(line)
    return {field.strip(" \"'=") for field in (*fields, *(line.split() if len(fields) < 3 else ()))}


def _words_of(text: str) -> str:
    return " ".join(_WORD.findall(text)).casefold()


def _is_telling(text: str) -> bool:
    """Whether it would stand for a person in any text. `26` or `B` might be an age or a tariff."""
    return len(_words_of(text)) >= 3 and any(map(str.isalpha, text))
