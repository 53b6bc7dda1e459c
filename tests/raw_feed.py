"""A small raw feed, and what every platform must make of it."""

from support import assert_same, stored, stored_ties

from centrality_udfs.ingest.synthetic.feed import generate_feed


def save_feed(folder, people=1000, calls=20_000):
    """Its path, and the feed."""
    return folder / "feed.csv", generate_feed(people, calls, 4, str(folder / "feed.csv"))[0]


def assert_true_to(feed, run):
    """Its people, services, subscribers and ties are the true ones."""
    truth = feed.truth.set_index("node")
    services = set(truth.index[truth["kind"] != "person"])
    calls = feed.calls[~feed.calls["caller"].isin(services) & ~feed.calls["callee"].isin(services)]
    scores = stored(run, "scores").set_index("node")
    assert set(stored(run, "services")["node"]) == services
    assert set(scores.index) == {*calls["caller"], *calls["callee"]}
    assert scores["subscriber"].to_dict() == truth["subscriber"][scores.index].to_dict()
    fading = 0.95 ** ((feed.calls["start"].max() - calls["start"]).dt.total_seconds() / 86400)
    placed = fading.groupby([calls["caller"], calls["callee"]]).sum().to_frame("outgoing")
    ties = stored_ties(run)
    assert_same(ties[ties["outgoing"] > 1e-9], placed, 1e-5)  # a received leg is some seconds late
    assert abs(ties["duration"].sum() / (2 * (fading * calls["duration"]).sum()) - 1) < 1e-5
