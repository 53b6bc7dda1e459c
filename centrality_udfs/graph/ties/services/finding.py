"""Which numbers are services: those that the user lists, those whose form shows it, and those that behave so."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import ArrayType, LongType
from scipy.special import expit

from centrality_udfs.errors import InputError
from centrality_udfs.graph.ties.services import odds, signals
from centrality_udfs.ingest.ids import phones
from centrality_udfs.ingest.lists.people import listed_ids
from centrality_udfs.runtime.native.hashing import mixed
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import struct_of
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import RecordSettings, Settings

_OWN = {"node": "string", "id": "long", "form": "integer", "ties": "long", "outgoing_share": "double"}
_OWN |= {"contacts": "integer", "evenness": "double", "talk_evenness": "double"}
_OWN |= dict.fromkeys(signals.HOURS, "integer")
_NUMBERS = struct_of(_OWN).add("others", ArrayType(LongType()))
_COMPARED = ("outgoing_share", "evenness", "talk_evenness")
_EVIDENCE = tuple(f"{prefix}{name}" for name in _COMPARED for prefix in ("", "usual_"))
_OF_BEHAVIOUR = ("own_hours", "links", "usual_links", "probability")
COLUMNS = pa.schema(
    {"node": pa.string(), "kind": pa.string(), "contacts": pa.int64()}
    | dict.fromkeys((*_EVIDENCE, *_OF_BEHAVIOUR), pa.float64())
)
LISTED, CALLS_OUT, IS_CALLED, BOTH_WAYS = "listed", "calls-out", "is-called", "both-ways"
_MOSTLY = 0.7
# What is usual comes from the numbers with five contacts or more; or if there are few, from those with two or more.
_SAMPLE, _FEWEST_IN_SAMPLE, _SAMPLED_FROM = 4000, 50, (5, 2)
_MOST_WITNESSES, _WITNESSES_AT_ONCE = 5000, 2_000_000
_OF_AN_OWNER = 0.95  # whoever is on this share of all ties is the one whose log it is
_AMONG_ORDINARY = 0.2  # with a smaller share of ties between two ordinary numbers, short ids may be people's extensions


class ServiceLists(NamedTuple):
    """The ids of records.services and records.people."""

    services: pa.Array
    people: pa.Array

    @classmethod
    def of(cls, services: DataFrame | None, people: DataFrame | None) -> "ServiceLists":
        ids = [{row.node for row in table.collect()} if table else set() for table in (services, people)]
        if both := ids[0] & ids[1]:
            raise InputError(f"{len(both):,} ids are in both records.services and records.people; keep each in one")
        return cls(*(pa.array(sorted(each), pa.string()) for each in ids))

    @classmethod
    def read(cls, spark: SparkSession, settings: RecordSettings) -> "ServiceLists":
        return cls.of(
            listed_ids(spark, settings.services or None, settings, "records.services"),
            listed_ids(spark, settings.people or None, settings, "records.people"),
        )


class _Survey(NamedTuple):
    """Of some numbers: the ends of their ties, those of ordinary numbers, and the ends of ties between contacts.

    The `marked` are listed or have a service's form. The `samples` are one for each of `_SAMPLED_FROM`.
    """

    ends: int
    ordinary_ends: int
    contact_ends: int
    most_contacts: int
    marked: pd.DataFrame
    samples: list[pd.DataFrame]
    too_busy: np.ndarray  # the ids of those with too many contacts to be a witness


def find_services(work: Workspace, sides: ArrowFrame, as_of: int, settings: Settings, lists: ServiceLists) -> pa.Table:
    """The table `services`. Each table of `sides` has all the sides of its numbers' ties, as `by_number` takes them."""
    with work.releasing():
        numbers = work.checkpoint(sides.map(partial(signals.by_number, as_of, settings), _NUMBERS))
        surveys = ArrowFrame.of(numbers, *_OWN).collect(partial(_surveyed, lists))
        if not surveys:
            return COLUMNS.empty_table()
        survey = _together(surveys)
        sample = next((each for each in survey.samples if len(each) >= _FEWEST_IN_SAMPLE), survey.samples[-1])
        found = _by_list_and_form(survey, lists)
        usual = odds.Usual.of(sample) if len(sample) else None
        if usual and survey.most_contacts >= settings.records.service_contacts:
            by_behaviour = _by_behaviour(numbers, survey, sample, usual, settings.records.service_contacts)
            found = pd.concat([each for each in (found, by_behaviour) if len(each)] or [found]).drop_duplicates("node")
    is_person = found["node"].isin(lists.people.to_pylist()) | (found["ties"] > _OF_AN_OWNER * survey.ends / 2)
    return _as_table(found[~is_person | (found["kind"] == LISTED)], usual)


def dropped_of(services: pa.Table, settings: Settings) -> pa.Array:
    """The ids of those that make no tie. The user's own are always left out."""
    return ids_of(services if settings.records.drop_service else services.filter(pc.field("kind") == LISTED))


def ids_of(services: pa.Table) -> pa.Array:
    return pa.array(services["node"].to_pylist(), pa.string())


def _surveyed(lists: ServiceLists, numbers: pa.Table) -> _Survey:
    rows = numbers.to_pandas()
    is_ordinary = rows["form"] == phones.FORMS.index(phones.ORDINARY)
    # Nobody can answer a sender of letters, so an id that is called is a name.
    is_sender = (rows["form"] == phones.FORMS.index(phones.LETTERS)) & (rows["outgoing_share"] > 1 - 1e-6)
    has_form = is_sender | rows["form"].isin(
        [phones.FORMS.index(each) for each in (phones.SHORT_CODE, phones.BUSINESS)]
    )
    return _Survey(
        ends=int(rows["ties"].sum()),
        ordinary_ends=int(rows["ties"][is_ordinary].sum()),
        contact_ends=int(rows["contacts"].sum()),
        most_contacts=int(rows["contacts"].max()),
        marked=rows[has_form | rows["node"].isin(lists.services.to_pylist())],
        samples=[_drawn(rows[rows["contacts"] >= fewest]) for fewest in _SAMPLED_FROM],
        too_busy=rows["id"][rows["contacts"] > signals.CONTACTS_OF_A_WITNESS[1]].to_numpy(),
    )


def _drawn(rows: pd.DataFrame) -> pd.DataFrame:
    """By their ids alone, so that the sample does not depend on which task had whom."""
    ids = rows["id"].to_numpy()
    return rows.iloc[np.lexsort((ids, mixed(ids, 0)))[:_SAMPLE]]


def _together(surveys: list[_Survey]) -> _Survey:
    return _Survey(
        ends=sum(each.ends for each in surveys),
        ordinary_ends=sum(each.ordinary_ends for each in surveys),
        contact_ends=sum(each.contact_ends for each in surveys),
        most_contacts=max(each.most_contacts for each in surveys),
        marked=pd.concat([each.marked for each in surveys]),
        samples=[_drawn(pd.concat(parts)) for parts in zip(*(each.samples for each in surveys), strict=True)],
        too_busy=np.concatenate([each.too_busy for each in surveys]),
    )


def _by_list_and_form(survey: _Survey, lists: ServiceLists) -> pd.DataFrame:
    marked = survey.marked
    is_listed = marked["node"].isin(lists.services.to_pylist())
    marked = marked.assign(kind=np.where(is_listed, LISTED, np.array(phones.FORMS)[marked["form"]]))
    # The ordinary numbers' ends that no other id can be opposite of.
    among_ordinary = survey.ordinary_ends - (survey.ends - survey.ordinary_ends)
    return marked if among_ordinary >= _AMONG_ORDINARY * survey.ends else marked[is_listed]


def _by_behaviour(
    numbers: DataFrame, survey: _Survey, sample: pd.DataFrame, usual: odds.Usual, fewest: int
) -> pd.DataFrame:
    """Links among contacts are costly, so they are counted only for the sample and for those who may be services."""
    sampled = sample["id"].to_numpy()

    def is_suspect(rows: pd.DataFrame) -> pd.Series:
        return odds.may_be_services(rows[rows["contacts"] >= fewest], usual).reindex(rows.index, fill_value=False)

    def chosen(table: pa.Table) -> pd.DataFrame:
        rows = table.drop(["node", "others"]).to_pandas()
        asked = table.filter((is_suspect(rows) | rows["id"].isin(sampled)).to_numpy()).to_pandas()
        return asked.assign(others=[np.sort(each)[:_MOST_WITNESSES] for each in asked["others"]])

    asked = pd.concat(ArrowFrame.of(numbers).collect(chosen)).sort_values("id", ignore_index=True)
    batches = asked.groupby(asked["others"].map(len).cumsum() // _WITNESSES_AT_ONCE)
    rows = pd.concat(_with_links(numbers, survey, some) for _, some in batches)
    suspects, usual = rows[is_suspect(rows)], usual.with_links(rows[rows["id"].isin(sampled)])
    share = suspects["outgoing_share"]
    suspects = suspects.assign(
        kind=np.select([share >= _MOSTLY, share <= 1 - _MOSTLY], [CALLS_OUT, IS_CALLED], BOTH_WAYS),
        own_hours=odds.own_hours(suspects, usual),
        usual_links=suspects["links_by_chance"] + odds.usual_links(suspects, usual),
        probability=expit(odds.log_odds(suspects, usual)),
    )
    return suspects[suspects["probability"] > 0.5]


def _with_links(numbers: DataFrame, survey: _Survey, asked: pd.DataFrame) -> pd.DataFrame:
    """The `asked` numbers with their `signals.acquaintance`. Every task is told their contacts."""
    contacts = signals.Contacts.of(asked["others"].tolist(), survey.too_busy)
    parts = ArrowFrame.of(numbers, "id", "others").collect(partial(signals.witnessed, contacts))
    return asked.drop(columns="others").assign(**signals.acquaintance(survey.contact_ends, np.sum(parts, axis=0)))


def _as_table(found: pd.DataFrame, usual: odds.Usual | None) -> pa.Table:
    rows = found.assign(**{f"usual_{name}": getattr(usual, name).mean for name in _COMPARED}) if usual else found
    rows = rows.reindex(columns=COLUMNS.names).sort_values(["contacts", "node"], ascending=[False, True])
    return pa.table([pa.array(rows[field.name], from_pandas=True).cast(field.type) for field in COLUMNS], COLUMNS)
