"""The few hundred rows of a run that the report and the charts show."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, partial
from urllib.parse import quote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.analysis.people.finding import name_column
from centrality_udfs.folder import queries
from centrality_udfs.folder.run import Run
from centrality_udfs.graph.leaders import SURE
from centrality_udfs.graph.measures.declaration import Measure
from centrality_udfs.graph.measures.degree import alpha_degree
from centrality_udfs.ingest.days import DAY, plausible_span

ALPHAS = (0.0, 0.5, 1.0, 1.5)
TOP = 50
GROUPS = 100
NO_LEADER = "no leader"
# The columns of the scores that are needed to name a person, and to place them in a picture.
_TO_NAME = ("node", "service", "subscriber", "seed", "last_seen")
_TO_PLACE = ("degree", "community", "pcc_rank", "circle", "circle_rank")
OUTSIDER = "outsider"
_TINY = 1e-6


class Facts:
    """A page opens with the people in `focus`. With `for_page`, outsiders have no name and others have a link."""

    def __init__(self, run: Run, focus: Sequence[str] = (), *, for_page: bool = False) -> None:
        self.run, self.focus, self._for_page = run, list(focus), for_page
        columns = queries.columns_of(run, "scores")
        charted = [(each.words, each) for each in queries.measures_of(run) if each.words and _has_top(run, each)]
        charted.sort(key=lambda pair: pair[0].place)
        self.words = {each.name: words for words, each in charted}
        self.questions = {each.name: each.question for _, each in charted}
        if run.settings.graph.directed and "degree" in self.words:  # there it is no count of people
            self.words["degree"] = self.words["degree"]._replace(
                heading="Most ties", title="Has the most ties, out and in."
            )
            self.questions["degree"] = "Who has the most ties? A contact who is reached and reaches back makes two."
        self.measures = list(self.words)
        self.ranked = [name for name in self.measures if name != "pcc"]  # PCC compares only inside a community
        self.name_column = name_column(run)
        self.brief = [name for name in columns if name in (*_TO_NAME, *_TO_PLACE, self.name_column)]

    @cached_property
    def people(self) -> pd.DataFrame:
        """The top people by any measure, by node, with rank_<measure> and with a rank for each of ALPHAS."""
        asked = [queries.top(self.run, "scores", None, None, queries.among("node", self.focus))] if self.focus else []
        rows = pa.concat_tables([*self._tops.values(), *asked]).to_pandas().drop_duplicates("node").set_index("node")
        ranks = queries.ranks(self.run, rows, self.ranked).add_prefix("rank_")
        by_alpha = queries.ranks(self.run, rows, {f"alpha {a:g}": partial(_alpha_degree, a) for a in ALPHAS})
        added = pd.concat([ranks, by_alpha, self.shown(rows).rename("shown")], axis=1)
        return pd.concat([rows.drop(columns=added.columns, errors="ignore"), added], axis=1)

    def top(self, measure: str, count: int = TOP) -> pd.DataFrame:
        return self.people.loc[self._tops[measure]["node"].to_pylist()[:count]]

    @cached_property
    def _tops(self) -> dict[str, pa.Table]:
        return dict(zip(self.ranked, queries.top_people(self.run, self.ranked, TOP), strict=True))

    @cached_property
    def communities(self) -> pd.DataFrame:
        return self._largest("communities", "community", "pcc_rank")

    @cached_property
    def circles(self) -> pd.DataFrame:
        return self._largest("circles", "circle", "circle_rank") if "circles" in self.run.tables else pd.DataFrame()

    def _largest(self, name: str, group: str, rank: str) -> pd.DataFrame:
        """The largest groups. `shown` is the leader's name, and `next` has the node and name of the two runners-up."""
        table = queries.top(self.run, name, "size", GROUPS).to_pandas()
        table["shown"] = self.names(table["leader"].dropna()).reindex(table.index).fillna(NO_LEADER)
        following = defaultdict(list)
        if "pcc" in self.measures:
            runners_up = pc.field(group).isin(table[group].tolist()) & pc.field(rank).isin([2, 3])
            wanted = runners_up & queries.may_be_listed(self.run, rank)
            after = queries.rows_where(self.run, "scores", wanted, self.brief).sort_values(rank).set_index("node")
            for each, node, shown in zip(after[group], after.index, self.shown(after), strict=True):
                following[each].append((node, shown))
        table["next"] = [
            following[each] if isinstance(leader, str) else [] for each, leader in table[[group, "leader"]].values
        ]
        confidence = table.get("leader_confidence", pd.Series(np.nan, table.index))
        return table.assign(leader_confidence=confidence, unsure=confidence < SURE)

    def links(self, communities: list) -> pd.DataFrame:
        among = pc.field("src").isin(communities) & pc.field("dst").isin(communities)
        return queries.rows_where(self.run, "community_links", among)

    def shown(self, rows: pd.DataFrame) -> pd.Series:
        """Each person's name from the node table, or else their id. A flag comes first, so no chart cuts it off."""
        called = rows.index.to_series()
        if self.name_column is not None:
            names = rows[self.name_column]
            called = names.astype(str).where(names.notna() & (names != ""), called)
        called, marks = called.mask(self.hidden(rows), OUTSIDER), queries.flags(self.run, rows)
        return called.where(marks == "", [f"({mark}) {name}" for mark, name in zip(marks, called, strict=True)])

    def hidden(self, rows: pd.DataFrame) -> pd.Series:
        hides = self._for_page and queries.has_subscribers(self.run)
        return ~rows["subscriber"].astype(bool) if hides else pd.Series(False, rows.index)

    def link(self, node: str | None) -> str | None:
        """The address on the page of a person whom a list names."""
        may = self._for_page and isinstance(node, str) and self.run.info.network.get("subscribers", 1)
        return f"#person={quote(str(node), safe='')}" if may else None

    def link_to_community(self, community: object) -> str | None:
        return f"#community={quote(str(community), safe='')}" if self._for_page else None

    def names(self, nodes: pd.Series) -> pd.Series:
        if self.name_column is None and not queries.has_flags(self.run) and not queries.has_subscribers(self.run):
            return nodes
        return nodes.map(self.shown(queries.scores_of(self.run, nodes, self.brief))).fillna(nodes)

    @property
    def days(self) -> pd.Series:
        """Records by day, over the plausible span."""
        days = self.run.info.state.days if self.run.info.state else {}
        if not days:
            return pd.Series(dtype=float)
        first, last = (moment // DAY for moment in plausible_span(days))
        counts = [days.get(day, (0,))[0] for day in range(first, last + 1)]
        return pd.Series(counts, index=pd.to_datetime(np.arange(first, last + 1), unit="D"))


def _has_top(run: Run, measure: Measure) -> bool:
    """Whether anybody is on the measure's list. That of exposure, for one, leaves out the seeds."""
    if not (measure.words and measure.words.unless):
        return True
    return queries.top_people(run, [measure.name, "degree"], 1)[0].num_rows > 0


def _alpha_degree(alpha: float, scores: pa.Table) -> np.ndarray:
    return alpha_degree(scores["degree"].to_numpy(), scores["strength"].to_numpy(), alpha)


def errors(rows: pd.DataFrame, measure: str) -> pd.Series:
    """The standard errors of these scores; 0 where they are exact."""
    return rows.get(f"{measure}_se", pd.Series(0.0, rows.index)).fillna(0)


def number(value: float) -> str:
    """Four significant digits without an exponent, or from 1,000 on the whole number."""
    if pd.isna(value):
        return ""
    if 0 < value < _TINY:
        return f"<{_TINY:f}"
    return (
        f"{value:,.0f}"
        if abs(value) >= 1000
        else np.format_float_positional(float(value), 4, fractional=False, trim="-")
    )


def counted(count: float, one: str, many: str = "") -> str:
    return f"{count:,.0f} {one if count == 1 else many or f'{one}s'}"
