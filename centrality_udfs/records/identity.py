"""One id for each person: E.164 normalisation, and keyed pseudonyms."""

import hmac
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from centrality_udfs.errors import InputError
from centrality_udfs.records.numbers import PSEUDONYM
from centrality_udfs.settings import RecordSettings

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_SHORTEST_KEY = 16


@dataclass(frozen=True)
class Identity:
    """Maps an id as the records write it to the id that is stored."""

    country: str
    key: bytes = field(repr=False)

    @classmethod
    def of(cls, settings: RecordSettings) -> "Identity":
        return cls(settings.country.upper(), _read_key(settings.key) if settings.key else b"")

    def __call__(self, name: str) -> str:
        return self.hidden(_e164(name, self.country) if self.country else name)

    def hidden(self, text: str) -> str:
        """96 bits of HMAC-SHA256; the letter keeps a spreadsheet from taking it for a number."""
        return "p" + hmac.digest(self.key, text.encode(), "sha256")[:12].hex() if self.key else text

    def listed(self, withheld: Iterable[str]) -> list[str]:
        """records.withheld with the user's own numbers as they would be stored."""
        return [self(word) if _is_own_number(word) and not re.fullmatch(PSEUDONYM, word) else word for word in withheld]

    @property
    def fingerprint(self) -> str:
        """Tells two keys apart without giving either away."""
        return self.hidden("\0the key's own fingerprint") if self.key else ""


def _is_own_number(word: str) -> bool:
    return word not in RecordSettings.withheld and any(map(str.isdigit, word))


def with_identities(rows: "DataFrame", people: tuple[str, ...], settings: RecordSettings) -> "DataFrame":
    """Each distinct id is mapped once. The key travels inside the task's function, which no plan shows.

    Under a key, file names are hidden too (a log may be named after its owner) and rejects keep only their shape.
    """
    from pyspark.sql import functions as F

    identity = Identity.of(settings)
    if not identity.key and not identity.country:
        return rows
    rows = _mapped(rows, people, identity)
    if identity.key and "record" in rows.columns:
        shape = F.regexp_replace(F.regexp_replace("record", r"\p{L}", "x"), r"\p{N}", "#")
        rows = _mapped(rows.withColumn("record", shape), ("file",), Identity("", identity.key))
    return rows


def _mapped(rows: "DataFrame", columns: tuple[str, ...], identity: Identity) -> "DataFrame":
    from pyspark.sql import functions as F

    from centrality_udfs.workers import map_batches

    def rename(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            new = pa.array([identity(name) for name in batch["_raw"].to_pylist()], pa.string())
            yield pa.RecordBatch.from_arrays([batch["_raw"], new], ["_raw", "_new"])

    distinct = rows.select(F.explode(F.array(*columns)).alias("_raw")).dropna().distinct()
    names = map_batches(distinct, rename, "_raw string, _new string")
    order = rows.columns
    for column in columns:
        rows = rows.join(names.toDF(column, "_new"), column, "left").withColumn(column, F.col("_new")).drop("_new")
    return rows.select(*("`" + name.replace("`", "``") + "`" for name in order))


def _e164(name: str, country: str) -> str:
    """Short codes, extensions and names stay as they are."""
    import phonenumbers

    if not re.fullmatch(r"[\d\s()+./-]+", name):
        return name
    try:
        number = phonenumbers.parse(name, country)
    except phonenumbers.NumberParseException:
        return name
    # Exports often drop the + before the country code.
    if name.isdigit() and not phonenumbers.is_valid_number(number) and len(name) > 10 and name[0] != "0":
        abroad = _e164(f"+{name}", country)
        if re.fullmatch(r"\+\d+", abroad) and is_valid(abroad):
            return abroad
    complete = phonenumbers.is_possible_number_with_reason(number) == phonenumbers.ValidationResult.IS_POSSIBLE
    if not complete or len(re.sub(r"\D", "", name)) < 7:
        return name
    return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)


def is_valid(international: str) -> bool:
    import phonenumbers

    try:
        return phonenumbers.is_valid_number(phonenumbers.parse(international))
    except phonenumbers.NumberParseException:
        return False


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
    if len(key := key.strip()) < _SHORTEST_KEY:
        raise InputError(
            f"the key in {place} has fewer than {_SHORTEST_KEY} bytes; make one with `openssl rand -hex 32`"
        )
    return key
