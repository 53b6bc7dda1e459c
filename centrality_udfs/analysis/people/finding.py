"""Finds a person or a service in a run, or says who may have been meant."""

import re
from string import ascii_lowercase, digits

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import settings_of
from centrality_udfs.graph.ties.services import finding
from centrality_udfs.ingest.ids import phones
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.ids.numbers import PSEUDONYM
from centrality_udfs.ingest.vocabulary import folded
from centrality_udfs.runtime.spark import launch

_MOST_NEAR, _LONGEST, _SHORTEST_PART, _SUBSCRIBER_DIGITS = 5, 64, 3, 7
_KINDS = {
    finding.LISTED: "It is in records.services.",
    phones.SHORT_CODE: "It is a short code.",
    phones.LETTERS: "It is a sender of letters, which nobody calls or answers.",
    phones.BUSINESS: "It is a free-phone, premium or similar number.",
}


def find_person(run: Run, person: object) -> pd.Series:
    """The person's scores. The name of the series is the stored id."""
    found = scores_if_any(run, person)
    if found is not None:
        return found
    if service_if_any(run, person) is not None:
        raise InputError("that id is a service, and has no ties or scores; `centrality explain` says why")
    meant = _meant_by(run, str(person))
    if len(meant) == 1:
        return find_person(run, meant[0]["node"])
    near = [_shown(*row.values()) for row in meant[:_MOST_NEAR]] or _near_matches(run, str(person))
    if not near:
        raise InputError("nobody in this run has that id or one like it; write it as `centrality show` prints it")
    if launch.prints_to_job_log():
        raise InputError("nobody in this run has that id, though some are like it; a job's log does not name them")
    raise InputError(f"nobody in this run has that id; did you mean {' or '.join(near)}?")


def scores_if_any(run: Run, person: object) -> pd.Series | None:
    """The id may be written as it is stored, or as the records had it before normalisation or hashing."""
    return _row_of(run, "scores", str(person))


def service_if_any(run: Run, number: object) -> pd.Series | None:
    return _row_of(run, "services", str(number)) if "services" in run.tables else None


def _row_of(run: Run, table: str, name: str) -> pd.Series | None:
    rows = queries.rows_naming(run, table, ["node"], [name])
    if not len(rows) and not re.fullmatch(f"{PSEUDONYM}|p[0-9a-f]+…", name):  # as a chart cuts it
        stored = _identity(run)(name)
        if stored != name:
            rows = queries.rows_naming(run, table, ["node"], [stored])
    return rows.to_pandas().set_index("node").astype(object).iloc[0] if len(rows) else None


def name_column(run: Run) -> str | None:
    """The column of the user's node table that has people's names."""
    return next((name for name in queries.columns_of(run, "scores") if name.lower() in ("name", "label")), None)


def naming_columns(run: Run) -> list[str | None]:
    """The scores' columns that go beside an id in an answer."""
    return [name_column(run), "subscriber" if queries.has_subscribers(run) else None]


def _identity(run: Run) -> Identity:
    identity = Identity.of(settings_of(run).records)
    if not run.has_key(identity):
        raise InputError(
            f"no stored id is spelt like that, and the key in {identity.key_place} is not the one that this run's "
            "pseudonyms were made with; put that key there, or give the pseudonym"
        )
    return identity


def _meant_by(run: Run, text: str) -> list[dict[str, str]]:
    """Those who may be listed and have this name, with its words in any order, or a pseudonym that begins so."""
    name, start = name_column(run), text.strip().rstrip("….")
    if run.settings.records.key and re.fullmatch(r"p[0-9a-f]{8,}", start):
        is_meant = pc.starts_with(pc.field("node"), start)
    elif name and (words := _words(text)):
        bare = pc.replace_substring_regex(pc.utf8_normalize(pc.field(name).cast(pa.string()), "NFKD"), r"\p{M}", "")
        letters = re.sub("[dil]", ".", max(words, key=len))  # these have forms that are no letter with an accent
        is_meant = pc.match_substring_regex(bare, f"(?i){letters}")
    else:
        return []
    columns = [each for each in queries.columns_of(run, "scores") if each in ("node", name, "subscriber")]
    rows = queries.top(run, "scores", "node", None, is_meant & queries.may_be_listed(run, None), columns).to_pylist()
    found = [{"node": row["node"], "name": row.get(name)} for row in rows]
    return [row for row in found if row["node"].startswith(start) or _words(str(row["name"])) == _words(text)]


def _words(text: str) -> list[str]:
    return sorted(re.findall(r"[^\W_]+", folded(text)))


def _near_matches(run: Run, text: str) -> list[str]:
    """Ids that are one typo away; then ids and names that contain the text, and numbers that end alike.

    Only subscribers are named. A pseudonym that is found by a typo is given as the user would write it.
    """
    text = text.strip()
    typos, name, number = _typos(text), name_column(run), re.sub(r"\D", "", text)
    written = dict(zip(_identity(run).of_each(typos), typos, strict=True))
    patterns = []
    if len(text) >= _SHORTEST_PART:
        patterns.append("".join(f"\\x{{{ord(letter):x}}}" for letter in text[:_LONGEST]))  # each letter escaped
    if len(number) >= _SUBSCRIBER_DIGITS and not re.search(r"[^\W\d]", text):
        patterns.append(f"{number[-_SUBSCRIBER_DIGITS:]}$")
    close, alike = queries.among("node", written), pc.scalar(False)
    for column in filter(None, ("node", name)):
        values = pc.field(column).cast(pa.string())
        close |= pc.utf8_lower(values).isin(pa.array([typo.lower() for typo in typos], pa.string()))
        if patterns:
            alike |= pc.match_substring_regex(values, "(?i)" + "|".join(patterns))
    listed = queries.may_be_listed(run, None)
    columns = [each for each in queries.columns_of(run, "scores") if each in ("node", name, "subscriber")]
    lists = queries.tops(run, "scores", [("node", close & listed), ("node", alike & listed)], _MOST_NEAR, columns)
    rows = pa.concat_tables(lists).to_pandas().drop_duplicates("node").head(_MOST_NEAR).to_dict("records")
    written = written if run.settings.records.key else {}
    return [_shown(written.get(row["node"], row["node"]), row.get(name)) for row in rows]


def _typos(text: str) -> list[str]:
    """The text itself, and with one character left out, added, changed, or swapped with the next."""
    if not 0 < len(text) <= _LONGEST:
        return []
    letters = digits + (ascii_lowercase if re.search(r"[^\W\d]", text) else "+")
    cuts = [(text[:at], text[at:]) for at in range(len(text) + 1)]
    shorter = [head + tail[1:] for head, tail in cuts]
    swapped = [head + tail[1:2] + tail[:1] + tail[2:] for head, tail in cuts]
    others = [head + letter + rest for head, tail in cuts for rest in (tail, tail[1:]) for letter in letters]
    return list(dict.fromkeys([*others, *swapped, *shorter]))[::-1]


def _shown(node: str, name: object) -> str:
    text = node if pd.isna(name) or name in ("", node) else f"{node} ({name})"
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def largest(run: Run, count: int) -> pd.DataFrame:
    """node, contacts and why, for the services with the most contacts."""
    if "services" not in run.tables:
        return pd.DataFrame(columns=["node", "contacts", "why"])
    rows = queries.top(run, "services", "contacts", count).to_pandas()
    return rows[["node", "contacts"]].assign(why=[why(row) for _, row in rows.iterrows()])


def why(service: pd.Series) -> str:
    """The evidence in a row of the table `services`, as sentences."""
    if service["kind"] in _KINDS:
        return _KINDS[service["kind"]]
    sentences = [
        f"It places {service['outgoing_share']:.0%} of a tie's calls and texts, and people place "
        f"{service['usual_outgoing_share']:.0%}.",
        f"They are spread over its contacts with an evenness of {service['evenness']:.2f}, and people's with "
        f"{service['usual_evenness']:.2f}.",
        f"Its contacts have {service['links']:,.0f} ties with each other, where a person's would have about "
        f"{service['usual_links']:,.0f}.",
    ]
    if service["talk_evenness"] > service["usual_talk_evenness"]:
        sentences.append("No contact stands out by their talk time.")
    if service["own_hours"] > 1:
        sentences.append("It keeps hours of its own.")
    return " ".join(sentences)
