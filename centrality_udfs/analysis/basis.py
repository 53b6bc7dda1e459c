"""In words: what a run's scores rest on. The summary, the report and `methods` all say it."""

import numpy as np

from centrality_udfs.folder.run import Run
from centrality_udfs.graph.ties.period import Period, date_of, percent

# By an operator's share of the market, how many of the true top 100 brokers it misses. From the benchmark `partial`.
_MISSED_BROKERS = {0.1: 25, 0.2: 20, 0.35: 17, 0.5: 10, 0.7: 5, 1.0: 0}


def period(run: Run) -> str:
    """Which days the records are from, and which of them carry the weight. An edge list has no days."""
    state = run.info.state
    found = Period.of(state.days, state.as_of, run.settings) if state and state.days else None
    if found is None:
        return ""
    has_dates = not date_of(found.first).startswith("1970")  # else the times are counted from the log's start
    days, recent = found.last - found.first + 1, found.last - found.recent + 1
    if days == 1:
        return f"The records are from {date_of(found.last) if has_dates else 'one day'}."
    span = f"run from {date_of(found.first)} to {date_of(found.last)}" if has_dates else f"cover {days:,} days"
    if run.settings.ties.beta == 1:
        return f"The records {span}, and all count alike."
    fading = f"The records {span}, and each counts {percent(1 - run.settings.ties.beta)} less for every day of its age."
    if recent == days:
        return fading
    last = f"{recent:,} days" if recent > 1 else "day"
    return (
        f"{fading} So {percent(found.of_weight)} of the weight comes from the last {last}, "
        f"with {percent(found.of_records)} of the records."
    )


def partial_view(run: Run) -> str:
    """What it costs that calls between two other people are not seen. The subscribers' share follows from their ties:
    if they are a share s of everybody, a share 2 (1 - s) / (2 - s) of the ties that are seen has just one of them."""
    figures = run.info.network
    one_sided = figures.get("one_sided_edges", 0)
    if not one_sided or figures["outside_edges"] > one_sided / 10:  # then the records do hold other people's calls
        return ""
    seen_once = one_sided / (figures["edges"] - figures["outside_edges"])
    share = 2 * (1 - seen_once) / (2 - seen_once)
    missed = np.interp(share, list(_MISSED_BROKERS), list(_MISSED_BROKERS.values()))
    return (
        f"This is a partial view, as calls between two non-subscribers are not seen. By their ties, the subscribers "
        f"are about {percent(share)} of everybody. In simulations, such a view misses about {missed:.0f} of the 100 "
        "subscribers who are the true top brokers. No standard error includes that."
    )
