"""One id for each person: one spelling of a number or an address, and keyed pseudonyms."""

import hashlib
import hmac
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.ids import phones
from centrality_udfs.ingest.ids.numbers import PSEUDONYM
from centrality_udfs.runtime.native.columns import as_strings, flags, mapped, matches, may_contain
from centrality_udfs.settings import RecordSettings

MAIL = r"[\w.!#$%&*+/=?^`-][\w.!#$%&'*+/=?^`{}-]*@[\w-]+(?:\.[\w-]+)*"
ANONYMOUS = "anonymous"
_URI = re.compile(
    r"""(?ix)
    (?:.*<)? \s* (?P<scheme>sips?|tel):   # perhaps after a name
    (?P<user>[^@;>?\s]+) (?:;[^@>]*)?
    (?:@ (?P<host>\[[^\]]+\]|[^:;>?\s]+))?
    """
)
_SHORTEST_KEY = 16
# Under a key, these forms are written after the pseudonym, so that a service can still be told from its number.
_MARKED_FORMS = (phones.SHORT_CODE, phones.LETTERS, phones.BUSINESS)


@dataclass(frozen=True)
class Identity:
    """Maps an id as the records write it to the id that is stored. `rules` is the setting records.number_rules."""

    country: str
    key: bytes = field(repr=False)
    rules: int = RecordSettings.number_rules
    key_place: str = field(default="", compare=False)

    @classmethod
    def of(cls, settings: RecordSettings) -> "Identity":
        key = _read_key(settings.key) if settings.key else b""
        return cls(country_in(settings.country), key, settings.number_rules, settings.key)

    def __call__(self, name: str) -> str:
        return self.of_each([name])[0]

    def of_each(self, names: Iterable[str]) -> list[str]:
        return self.pseudonyms(self.normalised(as_strings(names))).to_pylist()

    def normalised(self, ids: pa.Array) -> pa.Array:
        """Each id in its canonical spelling. Nulls stay."""
        if self.rules < 3:
            return mapped(ids, lambda name: phones.e164(name, self.country, self.rules)) if self.country else ids
        if may_contain(ids, b"@", b":"):
            ids = mapped(ids, lambda name: one_spelling(name, self.country))
        return phones.in_e164(ids, self.country) if self.country else ids

    def pseudonyms(self, ids: pa.Array) -> pa.Array:
        """`hidden` for each normalised id, but the two key blocks of HMAC (RFC 2104) are hashed only once."""
        if not self.key:
            return ids
        block = (hashlib.sha256(self.key).digest() if len(self.key) > 64 else self.key).ljust(64, b"\0")
        new_inner, new_outer = (hashlib.sha256(block.translate(pad)).copy for pad in (hmac.trans_36, hmac.trans_5C))
        found = []
        for name in ids.to_numpy(zero_copy_only=False):
            inner, outer = new_inner(), new_outer()
            inner.update(name.encode())
            outer.update(inner.digest())
            found.append("p" + outer.hexdigest()[:24])
        if self.rules < 3 or not self.country:
            return pa.array(found, pa.string())
        endings = pa.array([f"-{form}" if form in _MARKED_FORMS else "" for form in phones.FORMS])
        return pc.binary_join_element_wise(pa.array(found, pa.string()), endings.take(phones.forms_of(ids)), "")

    def hidden(self, text: str) -> str:
        """96 bits of HMAC-SHA256; the letter keeps a spreadsheet from taking it for a number."""
        return "p" + hmac.digest(self.key, text.encode(), "sha256")[:12].hex() if self.key else text

    def listed(self, withheld: Iterable[str]) -> list[str]:
        """records.withheld with the user's own numbers as they would be stored."""
        return [self(word) if _is_own_number(word) and not re.fullmatch(PSEUDONYM, word) else word for word in withheld]

    @property
    def fingerprint(self) -> str:
        """A text that tells two keys apart without revealing either."""
        return self.hidden("\0the key's own fingerprint") if self.key else ""


def country_in(setting: str) -> str:
    """The country's code, or nothing if records.country is still `auto` because the records have shown none."""
    return "" if setting == "auto" else setting.upper()


def forms_of_stored(ids: pa.Array) -> np.ndarray:
    """`phones.forms_of` for ids that may be pseudonyms."""
    found = phones.forms_of(ids)
    if may_contain(ids, b"p"):
        is_pseudonym = matches(ids, f"^{PSEUDONYM}$")
        found[is_pseudonym] = phones.FORMS.index(phones.ORDINARY)
        for form in _MARKED_FORMS:
            found[is_pseudonym & flags(pc.ends_with(ids, form))] = phones.FORMS.index(form)
    return found


def _is_own_number(word: str) -> bool:
    return word not in RecordSettings.withheld and any(map(str.isdigit, word))


def _read_key(place: str) -> bytes:
    kind, _, name = place.partition(":")
    try:
        if kind == "file":
            key = Path(name).expanduser().read_bytes()
        elif kind == "env":
            key = os.environ[name].encode()
        else:
            from databricks.sdk.runtime import dbutils

            key = dbutils.secrets.get(*name.split("/", 1)).encode()
    except (OSError, KeyError, ImportError):
        raise InputError(f"records.key points to {place}, which cannot be read here; check it") from None
    if len(key.strip()) < _SHORTEST_KEY:
        advice = "make one with `openssl rand -hex 32`"
        raise InputError(f"the key in {place} has fewer than {_SHORTEST_KEY} bytes; {advice}")
    return key.strip()


def one_spelling(name: str, country: str) -> str:
    """Gives a mail address in lower case, and a SIP address as user@host or as its phone number."""
    uri = _URI.match(name)
    if uri is None:
        address = re.fullmatch(rf"(?i)(?:mailto:)?({MAIL})|[^<>]*<({MAIL})>", name)
        return (address[1] or address[2]).lower() if address else name
    user, host = uri["user"].replace("%2B", "+"), uri["host"]
    if user.lower() == ANONYMOUS:
        return ANONYMOUS
    number = phones.e164(user, country, rules=3) if country else user
    if re.fullmatch(r"\+[\d().-]+", number) or uri["scheme"].lower() == "tel":
        return re.sub(r"[().-]", "", number)
    return (f"{user}@{host}" if host else user).lower()
