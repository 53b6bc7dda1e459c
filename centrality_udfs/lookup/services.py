"""The services of a stored run, and in words why each is taken for one."""

import pandas as pd
import pyarrow.compute as pc

from centrality_udfs.records import phones
from centrality_udfs.store import queries
from centrality_udfs.store.runs import Run
from centrality_udfs.ties.services import finding

_KINDS = {
    finding.LISTED: "It is in records.services.",
    phones.SHORT_CODE: "It is a short code.",
    phones.LETTERS: "It is a sender of letters, which nobody calls or answers.",
    phones.BUSINESS: "It is a free-phone, premium or similar number.",
    finding.CALLS_OUT: "It mostly calls or texts others.",
    finding.IS_CALLED: "It is mostly called.",
    finding.BOTH_WAYS: "It both calls and is called.",
}


def largest(run: Run, count: int) -> pd.DataFrame:
    """node, contacts and why. Before format version 4 there was no table `services`, only a flag in the scores."""
    if "services" in run.tables:
        rows = queries.top(run, "services", "contacts", count).to_pandas()
        return rows[["node", "contacts"]].assign(why=[why(row) for _, row in rows.iterrows()])
    if not queries.has_flags(run):
        return pd.DataFrame(columns=["node", "contacts", "why"])
    rows = queries.top(run, "scores", "degree", count, pc.field("service"), ["node", "degree", "service"]).to_pandas()
    return rows[["node"]].assign(contacts=rows["degree"], why="It nearly only calls, or is only called.")


def why(service: pd.Series) -> str:
    """Of a row of the table `services`."""
    if pd.isna(service["probability"]):
        return _KINDS[service["kind"]]
    return (
        f"{_KINDS[service['kind']]} {service['two_way_share']:.0%} of its contacts go both ways, against "
        f"{service['usual_two_way_share']:.0%} for people. The evenness of its calls is {service['evenness']:.2f}, "
        f"against {service['usual_evenness']:.2f}. Its contacts have {service['links']:,.0f} ties with each other, "
        f"where a person's would have about {service['usual_links']:,.0f}."
    )
