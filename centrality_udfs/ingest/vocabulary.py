"""What exports call their columns and values. The words are in words/*.toml, and in the user's records.words."""

import hashlib
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

from centrality_udfs.errors import InputError, nearest
from centrality_udfs.settings.values import read_toml, tomllib

# Scripts that put no space between words.
_UNSPACED = re.compile("[\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]")
_SUFFIXES = ("number", "msisdn", "phone", "num", "no", "nr", "id", "utc", "gmt", "local", "hhmmss", "mmss", "hms")
_LONGEST_PHRASE, _LONGEST_TEXT = 3, 80


def folded(text: str) -> str:
    """The text without case and accents."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return unicodedata.normalize("NFC", bare).casefold().replace("\u0131", "i").replace("ł", "l").replace("đ", "d")


@lru_cache(4096)
def plain(name: str) -> str:
    """A column's name without case, accents, punctuation, or anything in brackets."""
    return re.sub(r"[\W_]", "", re.sub(r"\(.*?\)|\[.*?\]", "", folded(name)))


def words_of(text: str) -> list[str]:
    """The words of a text; `callStart_2` has three."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text[:_LONGEST_TEXT])
    return re.findall(r"\d+|[a-z]+|[^\W\da-z_]+", folded(spaced))


class Sense(NamedTuple):
    """What the words of a text stand for, and how many of them are unknown."""

    concepts: frozenset[str]
    unknown: int


class Lexicon:
    """Words and their concepts. `call*` is any word that begins so, and `no_answer` is two words in a row."""

    def __init__(self, lists: Iterable[Mapping[str, str]]) -> None:
        self.words: dict[str, set[str]] = defaultdict(set)
        self.stems: dict[str, set[str]] = defaultdict(set)
        for concept, listed in (pair for each in lists for pair in each.items()):
            for word in listed.split():
                (self.stems if word.endswith("*") else self.words)[" ".join(words_of(word))].add(concept)

    def lookup(self, word: str) -> set[str]:
        """The concepts of the whole word, or else of its longest stem."""
        stems = (word[:end] for end in range(len(word), 0, -1))
        return self.words.get(word) or next((self.stems[stem] for stem in stems if stem in self.stems), set())

    def sense(self, text: str) -> Sense:
        words, concepts, unknown = words_of(text), set(), 0
        while words:
            size = next((n for n in range(_LONGEST_PHRASE, 1, -1) if " ".join(words[:n]) in self.words), 1)
            word, words = " ".join(words[:size]), words[size:]
            found = self.words.get(word) or self._compound(word) or self.lookup(word)
            concepts |= found
            unknown += not found
        return Sense(frozenset(concepts), unknown)

    def _compound(self, word: str) -> set[str]:
        """The concepts of `callstarttime`, if all its pieces are known, or of the known words in a Chinese phrase."""
        if _UNSPACED.search(word):
            end = next((end for end in range(len(word), 0, -1) if word[:end] in self.words), 0)
            return self.words.get(word[:end], set()) | self._compound(word[max(end, 1) :])
        ends: dict[int, set[str]] = {0: set()}
        for start in range(len(word)):
            if start not in ends:
                continue
            for end in range(len(word), start + 1, -1):
                piece = word[start:end]
                known = self.words.get(piece) or self.stems.get(piece)
                if known and (len(piece) > 2 or (end == len(word) and start > 2) or len(word) - end > 3):
                    ends.setdefault(end, ends[start] | known)
        return ends.get(len(word), set())


class Vocabulary:
    def __init__(self, files: list[dict[str, Any]]) -> None:
        def section(name: str) -> list[dict[str, Any]]:
            return [file.get(name, {}) for file in files]

        self.names, self.values, self.units = (Lexicon(section(name)) for name in ("names", "values", "units"))
        self.whole_names: dict[str, list[str]] = defaultdict(list)
        for role, listed in (pair for each in section("whole_names") for pair in each.items()):
            self.whole_names[role] += map(plain, listed.split())
        self._digest = hashlib.sha256(repr(files).encode()).hexdigest()
        other = section("other")
        self.months = Lexicon({str(n): names for n, names in enumerate(each.get("months", []), 1)} for each in other)
        self.other = Lexicon({key: words for key, words in each.items() if key != "months"} for each in other)
        self._suffixes = (*_SUFFIXES, *(lead + unit for unit in self.units.words for lead in ("in", "")))

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Vocabulary) and self._digest == other._digest

    @lru_cache(4096)  # noqa: B019 - a vocabulary lives as long as its process
    def sense_of_name(self, name: str) -> Sense:
        """A unit does not count as an unknown word."""
        sense = self.names.sense(name)
        return sense._replace(unknown=max(sense.unknown - bool(self.unit_in(name)), 0))

    @lru_cache(4096)  # noqa: B019
    def ranks(self, name: str) -> dict[str, int]:
        """For each role that lists this name, perhaps without a suffix such as `number`: its rank there, from 0."""
        whole = plain(name)
        stems = {whole, *(whole.removesuffix(suffix) for suffix in self._suffixes if whole.endswith(suffix))}
        return {
            role: min(2 * names.index(stem) + (stem != whole) for stem in stems if stem in names)
            for role, names in self.whole_names.items()
            if not stems.isdisjoint(names)
        }

    def unit_in(self, name: str) -> str:
        """The unit of a duration that its column's name gives, as in `Duration (min)` or `durationMs`."""
        if re.search(r"(?<!:)\b(mm?|min):s", name.lower()):
            return "seconds"
        if re.search(r"\bhh?:mm?\b(?!:)", name.lower()):
            return "minutes"
        stems = self.whole_names["duration"]
        tails = [*words_of(name)[-1:], *(plain(name).removeprefix(stem).removeprefix("in") for stem in stems)]
        tails += re.findall(r"(?<=bill)secs?$|^seconds|^minutes", plain(name))
        tails += [word for word in words_of(name) if len(word) > 2]
        found = (self.units.sense(t).concepts if _UNSPACED.search(t) else self.units.lookup(t) for t in tails)
        return next((min(units) for units in found if units), "")


def vocabulary(path: str = "") -> Vocabulary:
    """The words of the user's file at `path`, followed by the shipped ones."""
    return _with_own(path, own_words(path))


def own_words(path: str) -> str:
    """A digest of the user's file of words."""
    return hashlib.sha256(Path(path).read_bytes()).hexdigest() if os.path.isfile(path) else ""


@cache
def _with_own(path: str, digest: str) -> Vocabulary:
    """The `digest` is only part of the cache's key."""
    shipped = shipped_files("words")
    files = [shipped.pop("en"), *shipped.values()]
    return Vocabulary([_checked(path, files[0]), *files] if path else files)


def _checked(path: str, known: dict[str, Any]) -> dict[str, Any]:
    own = read_toml(path)
    for name, section in own.items():
        if name not in known or not isinstance(section, dict):
            raise InputError(f"{path}: there is no table [{name}]; {nearest(name, known)}")
        for key, words in section.items():
            if key not in known[name]:
                raise InputError(f"{path}: [{name}] has no list {key}; {nearest(key, known[name])}")
            if type(words) is not type(known[name][key]) or not all(isinstance(each, str) for each in words):
                wanted = "a list of twelve texts" if key == "months" else "one text, with spaces between the words"
                raise InputError(f"{path}: {key} must be {wanted}")
    return own


def shipped_files(folder: str) -> dict[str, dict[str, Any]]:
    """The TOML files in a folder of this package, by name."""
    files = sorted(resources.files("centrality_udfs.ingest").joinpath(folder).iterdir(), key=lambda file: file.name)
    return {Path(f.name).stem: tomllib.loads(f.read_text(encoding="utf-8")) for f in files if f.name.endswith(".toml")}
