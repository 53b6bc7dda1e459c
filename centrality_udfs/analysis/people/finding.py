"""Finds a person in a run, or says who may have been meant."""

import re
from string import ascii_lowercase, digits

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import settings_of
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.ids.numbers import PSEUDONYM
from centrality_udfs.runtime.spark import launch

_MOST_NEAR, _LONGEST, _SHORTEST_PART, _SUBSCRIBER_DIGITS = 5, 64, 3, 7


def find_person(run: Run, person: object) -> pd.Series:
    """Their scores. The name of the series is the stored id."""
    if (found := scores_if_any(run, person)) is not None:
        return found
    if service_if_any(run, person) is not None:
        raise InputError("that id is a service, and has no ties or scores; `centrality explain` says why")
    if not (near := _near(run, str(person))):
        raise InputError("nobody in this run has that id or one like it; write it as `centrality show` prints it")
    if launch.prints_to_job_log():
        raise InputError("nobody in this run has that id, though some are like it; a job's log does not name them")
    raise InputError(f"nobody in this run has that id; did you mean {' or '.join(near)}?")


def scores_if_any(run: Run, person: object) -> pd.Series | None:
    """By an id as it is stored or, under normalisation or a key, as the records wrote it."""
    return _row_of(run, "scores", str(person))


def service_if_any(run: Run, number: object) -> pd.Series | None:
    """Its row of the table `services`."""
    return _row_of(run, "services", str(number)) if "services" in run.tables else None


def _row_of(run: Run, table: str, name: str) -> pd.Series | None:
    rows = queries.rows_naming(run, table, ["node"], [name])
    if not len(rows) and not re.fullmatch(PSEUDONYM, name) and (stored := _identity(run)(name)) != name:
        rows = queries.rows_naming(run, table, ["node"], [stored])
    return rows.to_pandas().set_index("node").astype(object).iloc[0] if len(rows) else None


def name_column(run: Run) -> str | None:
    """Of the user's node table."""
    return next((name for name in queries.columns_of(run, "scores") if name.lower() in ("name", "label")), None)


def _identity(run: Run) -> Identity:
    if not run.has_key(identity := Identity.of(settings_of(run).records)):
        raise InputError(
            f"no stored id is spelt like that, and the key in {identity.key_place} is not the one that this run's "
            "pseudonyms were made with; put that key there, or give the pseudonym"
        )
    return identity


def _near(run: Run, text: str) -> list[str]:
    """Ids a slip of the finger away; then ids and names that contain it, and numbers that end alike. Lists name only
    subscribers. A pseudonym that is found by a slip is given as the user would write it."""
    slips, name = _slips(text.strip()), name_column(run)
    written = dict(zip(_identity(run).of_each(slips), slips, strict=True))
    patterns = [_literal(text.strip())] * (len(text.strip()) >= _SHORTEST_PART)
    if len(number := re.sub(r"\D", "", text)) >= _SUBSCRIBER_DIGITS and not re.search(r"[^\W\d]", text):
        patterns.append(f"{number[-_SUBSCRIBER_DIGITS:]}$")
    close, alike = queries.among("node", written), pc.scalar(False)
    for column in filter(None, ("node", name)):
        values = pc.field(column).cast(pa.string())
        close |= pc.utf8_lower(values).isin(pa.array([slip.lower() for slip in slips], pa.string()))
        alike |= pc.match_substring_regex(values, "(?i)" + "|".join(patterns)) if patterns else alike
    listed = queries.may_be_listed(run, None)
    columns = [each for each in queries.columns_of(run, "scores") if each in ("node", name, "subscriber")]
    lists = queries.tops(run, "scores", [("node", close & listed), ("node", alike & listed)], _MOST_NEAR, columns)
    rows = pa.concat_tables(lists).to_pandas().drop_duplicates("node").head(_MOST_NEAR).to_dict("records")
    written = written if run.settings.records.key else {}
    return [_shown(written.get(row["node"], row["node"]), row.get(name)) for row in rows]


def _slips(text: str) -> list[str]:
    """The text itself, and with one character left out, added, changed, or swapped with the next."""
    if not 0 < len(text) <= _LONGEST:
        return []
    letters = digits + (ascii_lowercase if re.search(r"[^\W\d]", text) else "+")
    cuts = [(text[:at], text[at:]) for at in range(len(text) + 1)]
    shorter = [head + tail[1:] for head, tail in cuts]
    swapped = [head + tail[1:2] + tail[:1] + tail[2:] for head, tail in cuts]
    others = [head + letter + rest for head, tail in cuts for rest in (tail, tail[1:]) for letter in letters]
    return list(dict.fromkeys([*others, *swapped, *shorter]))[::-1]


def _literal(text: str) -> str:
    return "".join(f"\\x{{{ord(letter):x}}}" for letter in text[:_LONGEST])


def _shown(node: str, name: object) -> str:
    text = node if pd.isna(name) or name in ("", node) else f"{node} ({name})"
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
