"""Kinds of file that hold no calls between two people, row by row. No setting would read them, so none is advised."""

import re

from centrality_udfs.ingest.reading import SPACES, Sample
from centrality_udfs.ingest.sniffing.columns import mostly
from centrality_udfs.ingest.sniffing.guess import Guess

_CHAT_LINE = r"\W?\d+[./-]\d+[./-]\d+,? ?\d+[:.]\d\d[^:]{0,8}(:\d\d[^:]{0,8})?(\]| -) [^:]+: .*"


def why_not_read(sample: Sample, guess: Guess) -> str:
    """The reason, if the file is of such a kind."""
    if any({"INVITE", "BYE"} <= column.distinct for column in guess.columns):
        return "it has a row for each SIP message, and INVITE and BYE would have to be paired; export one for each call"
    if not (guess.missing or guess.unsure):
        return ""
    if any(
        re.search("(?i)participant|member|attendee", each.name) and each.holds(".+[;,|].+") for each in guess.columns
    ):
        return "it has lists of participants, and no caller; write a row for each pair who talked"
    lines = [sample.form.separator.join(row) for row in sample.rows]
    if mostly(_CHAT_LINE, lines, 0.3):
        return "it is a chat's export, which names no recipients; add a column that does"
    if sample.form.separator == SPACES and mostly(r".*\d{20}.*", lines):
        return "its fields have a fixed width and no separator, and that is not read; export it as CSV"
    return ""
