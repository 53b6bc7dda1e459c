"""The services of a stored run, and in words why each is taken for one."""

import pandas as pd

from centrality_udfs.folder import queries
from centrality_udfs.folder.run import Run
from centrality_udfs.graph.ties.services import finding
from centrality_udfs.ingest.ids import phones

_KINDS = {
    finding.LISTED: "It is in records.services.",
    phones.SHORT_CODE: "It is a short code.",
    phones.LETTERS: "It is a sender of letters, which nobody calls or answers.",
    phones.BUSINESS: "It is a free-phone, premium or similar number.",
}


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
