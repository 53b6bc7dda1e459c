"""Made-up records as an operator's switch writes them, and the truth about them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import phonenumbers
import pyarrow as pa

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.synthetic.calls import calls_along, check_sizes, planted_graph, times_of_day, write

_MARKET_SHARE, _TEXTS = 0.7, 0.25
_LONGEST_PART = 1800  # seconds
_LINES = 10_000  # in each area's exchange 555, which is given to no subscriber


class _Service(NamedTuple):
    """A kind of service. There is one for every `per_people` people, or just one if that is 0.

    `customers` is a count, or a share of everybody. Each has `calls` with it on average, and it `places` that share.
    """

    kind: str
    number: str
    per_people: int
    customers: float
    calls: float
    places: float
    texts: bool = False


_SERVICES = (
    _Service("voicemail", "", 0, 0.3, 4, 0.3),
    _Service("hotline", "+18005550100", 0, 0.15, 1.5, 0.1),
    _Service("hotline", "", 0, 0.08, 1.5, 0.15),
    _Service("directory", "411", 0, 0.02, 1.2, 0),
    _Service("bank", "MYBANK", 0, 0.2, 3, 1, texts=True),
    _Service("taxi", "", 1000, 140, 1.6, 0.15),
    _Service("surgery", "", 1000, 70, 2, 0.25),
)


class Feed(NamedTuple):
    """The switch's `rows`, and the `calls` that they show, each once and between the true ids. `truth` has node, kind
    (`person`, or the kind of service) and subscriber, for each number."""

    rows: pd.DataFrame
    calls: pd.DataFrame
    truth: pd.DataFrame


def generate_feed(people: int, calls: int, seed: int, out: str) -> tuple[Feed, Path]:
    """Writes the rows to `out`, and the truth to the file that it returns."""
    check_sizes(people, calls, seed)
    feed = made_up_feed(people, calls, seed)
    truth = Path(out).with_name(f"{Path(out).name.split('.')[0]}.truth.csv")
    for table, path in ((feed.rows, out), (feed.truth, str(truth))):
        write(iter([pa.Table.from_pandas(table, preserve_index=False)]), path)
    return feed, truth


def made_up_feed(people: int, calls: int, seed: int) -> Feed:
    """Makes `calls` calls among the people and adds services. The operator sees the calls that involve a subscriber."""
    random = np.random.default_rng(seed)
    graph = planted_graph(people, min(5 * people, calls // 2), random)
    among_people = pd.concat(pd.DataFrame(each._asdict()) for each in calls_along(graph, calls, random))
    is_robot = among_people["caller"].isin(graph.src[graph.is_service])
    among_people["is_text"] = (random.random(len(among_people)) < _TEXTS) & ~is_robot
    services = [each for each in _SERVICES for _ in range(people // each.per_people if each.per_people else 1)]
    services = services if people >= 1000 else []
    nodes = _nodes(people, services)
    nodes.loc[np.unique(graph.src[graph.is_service]), "kind"] = "robocaller"
    nodes["subscriber"] &= nodes["kind"] == "person"
    persons = np.flatnonzero(nodes["kind"] == "person")
    with_services = [_calls_with(each, people + at, persons, random) for at, each in enumerate(services)]
    events = pd.concat([among_people, *with_services]).drop_duplicates(["caller", "callee", "start"])
    events["duration"] = events["duration"].mask(events["is_text"], 0)
    is_subscriber = nodes["subscriber"].to_numpy()
    seen = events[is_subscriber[events["caller"]] | is_subscriber[events["callee"]]].reset_index(drop=True)
    ids = nodes["node"].to_numpy()
    truth = pd.DataFrame({end: ids[seen[end]] for end in ("caller", "callee")}).assign(
        start=seen["start"].to_numpy("datetime64[s]"),
        duration=seen["duration"],
        kind=np.where(seen["is_text"], "text", "call"),
    )
    return Feed(_rows(seen, nodes, random), truth, nodes.loc[np.union1d(seen["caller"], seen["callee"])])


def _nodes(people: int, services: list[_Service]) -> pd.DataFrame:
    """The same people have the same numbers and the same operator whatever the seed, so that feeds can be added up."""
    random, count = np.random.default_rng(0), people + len(services)
    examples = (phonenumbers.parse(f"+1{area}5550100") for area in range(200, 1000))
    areas = [
        str(each.national_number)[:3]
        for each in examples
        if phonenumbers.region_code_for_number(each) == "US"
        and phonenumbers.number_type(each) == phonenumbers.PhoneNumberType.FIXED_LINE_OR_MOBILE
    ]
    if count > len(areas) * _LINES:
        raise InputError("--feed has made-up numbers for 3,000,000 people; ask for fewer")
    numbers = [f"+1{areas[line // _LINES]}555{line % _LINES:04}" for line in random.permutation(count)]
    numbers[people:] = [each.number or number for each, number in zip(services, numbers[people:], strict=True)]
    kinds = ["person"] * people + [each.kind for each in services]
    return pd.DataFrame({"node": numbers, "kind": kinds, "subscriber": random.random(count) < _MARKET_SHARE})


def _calls_with(service: _Service, node: int, persons: np.ndarray, random: np.random.Generator) -> pd.DataFrame:
    usual = service.customers * len(persons) if service.customers < 1 else service.customers
    customers = random.choice(persons, int(usual * random.uniform(0.5, 1.5)), replace=False)
    customer = np.repeat(customers, random.geometric(1 / service.calls, len(customers)))
    placed = random.random(len(customer)) < service.places
    return pd.DataFrame().assign(
        caller=np.where(placed, node, customer),
        callee=np.where(placed, customer, node),
        start=times_of_day(random.random(len(customer))),
        duration=random.lognormal(4.3, 0.9, len(customer)).astype(np.int64),
        is_text=service.texts | (placed & (service.kind == "voicemail")),
    )


def _rows(events: pd.DataFrame, nodes: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """A row for each subscriber's leg, and for each half hour of a long call."""
    events = events.assign(reference=random.permutation(len(events)) + 10**6)
    placed = events.rename(columns={"caller": "served", "callee": "other"}).assign(is_received=False)
    received = events.rename(columns={"callee": "served", "caller": "other"}).assign(is_received=True)
    received["start"] += random.integers(0, 4, len(received))
    legs = pd.concat([placed, received], ignore_index=True)
    legs = legs[nodes["subscriber"].to_numpy()[legs["served"]]]
    rows = legs.loc[legs.index.repeat(1 + np.maximum(legs["duration"] - 1, 0) // _LONGEST_PART)]
    earlier_parts = rows.groupby(level=0).cumcount().to_numpy()
    rows = rows.assign(
        part=earlier_parts + 1,
        start=rows["start"] + _LONGEST_PART * earlier_parts,
        duration=np.minimum(rows["duration"] - _LONGEST_PART * earlier_parts, _LONGEST_PART),
    ).sort_values("start", kind="stable", ignore_index=True)
    spellings = np.array([nodes["node"].str.removeprefix(prefix) for prefix in ("", "+", "+1")])
    return pd.DataFrame().assign(
        cdr_id=rows.index + 1,
        record_type=np.array(["MOC", "MTC", "SMSMO", "SMSMT"])[rows["is_received"] + 2 * rows["is_text"]],
        served_msisdn=spellings[1][rows["served"]],
        other_party=spellings[random.choice(3, len(rows), p=[0.3, 0.2, 0.5]), rows["other"]],
        start_time=rows["start"].to_numpy("datetime64[s]"),
        duration=rows["duration"],
        call_reference=rows["reference"],
        partial_seq=rows["part"],
    )
