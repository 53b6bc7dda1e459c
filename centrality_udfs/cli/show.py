"""The commands show, explain and export. A local run needs no Spark session."""

from argparse import Namespace

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.cli import context
from centrality_udfs.cli.output import print_table, printable
from centrality_udfs.cli.summary import brief, flagged
from centrality_udfs.communities.ids import TABLE_OF
from centrality_udfs.errors import InputError
from centrality_udfs.report.groups import CHANGED
from centrality_udfs.store import queries
from centrality_udfs.store.runs import Run

_TIES_SHOWN, _TIES_CONSIDERED = 10, 200


def show(arguments: Namespace) -> None:
    run, name = context.newest_run(arguments.out), arguments.table
    columns = queries.columns_of(run, name)
    by = arguments.by or queries.usual_order(run, name)
    count = None if arguments.all or name == "network" else arguments.top
    if arguments.changes:
        print_table(_changes(run, arguments, str(by), count), arguments.format)
        return
    where = None
    if arguments.community is not None:
        where = queries.in_community(arguments.community)
    elif arguments.circle is not None:
        where = queries.in_circle(run, arguments.circle)
    for group, plural in (("community", "communities"), ("circle", "circles")):
        if getattr(arguments, group) is not None and group not in columns:
            raise InputError(f"the table {name} has no {plural}; leave out --{group}")
    if not arguments.all and (name == "scores" or (name == "alpha_ranks" and queries.has_subscribers(run))):
        listed = queries.may_be_listed(run, by)
        where = listed if where is None else where & listed
    table = queries.top(run, name, by, count, where)
    if arguments.format == "table" and name == "scores":
        table = brief(run, table, str(by))
    elif arguments.format == "table" and "leader" in columns:
        table = flagged(run, table, "leader")
    print_table(table, arguments.format)


def explain(arguments: Namespace) -> None:
    from centrality_udfs.report.export import find_person

    run = context.newest_run(arguments.out)
    person = find_person(run, arguments.person)
    node = str(person.name)
    name = f" ({printable(person['name'])})" if pd.notna(person.get("name")) else ""
    community = _place(run, person, "community", "communities", queries.in_community(person["community"]), "pcc_rank")
    print(f"{printable(node)}{name} is in {community}.")
    if "circles" in run.tables:
        circle = _place(run, person, "circle", "circles", queries.in_circle(run, person["circle"]), "circle_rank")
        print(f"Within it they are in {circle}.")
    if queries.has_flags(run) and person["service"]:
        print("This looks like a service or spam number, so in its groups it ranks after all people.")
    if queries.silent_before(run) is not None and pd.notna(person["last_seen"]):
        is_silent = queries.flags(run, person.to_frame().T).iloc[0] == "silent"
        print(
            f"They were last seen on {person['last_seen']:%Y-%m-%d}" + ", and have long been silent" * is_silent + "."
        )
    if queries.has_subscribers(run) and not person["subscriber"]:
        print("They are no subscriber, so only some of their ties are seen, and no list names them.")
    if "seeds" in run.tables:
        print("They are a seed." if person["seed"] else f"{person['seed_share']:.0%} of their strength goes to seeds.")
    measures = [measure.name for measure in queries.measures_of(run)]
    ranks = queries.ranks(run, queries.scores_of(run, [node]), measures).iloc[0]
    scores = {
        "measure": measures,
        "value": [float(person[name]) for name in measures],
        "standard error": pa.array(
            [person.get(f"{name}_se") or None for name in measures], pa.float64(), from_pandas=True
        ),
        f"rank of {run.manifest['network']['nodes']:,}": [
            int(ranks[name]) if person[name] else None for name in measures
        ],
    }
    print()
    print_table(pa.table(scores))
    print("\nStrongest ties")
    print_table(_strongest_ties(run, node))
    if arguments.draw:
        from centrality_udfs.charts import ego_network

        if not arguments.draw.lower().endswith((".png", ".svg", ".pdf")):
            raise InputError(f"cannot tell the format of {arguments.draw}; end its name in .png, .svg or .pdf")
        with context.writing(arguments.draw):
            ego_network(run, node, arguments.steps).savefig(arguments.draw, dpi=130)


def _strongest_ties(run: Run, node: str) -> pa.Table:
    """A tie has a strength from each side. Where the network joins the two, `weight` is the result."""
    from centrality_udfs.report.export import edge_table, subgraph

    (table, weight), own, theirs = edge_table(run), pc.field("src") == node, pc.field("dst") == node
    if table != "ties" or run.manifest["settings"]["graph.directed"]:
        return queries.top(run, table, weight, _TIES_SHOWN, own if table == "ties" else own | theirs)
    sides = queries.tops(run, table, [(weight, own), (weight, theirs)], _TIES_CONSIDERED)
    others = {*sides[0]["dst"].to_pylist(), *sides[1]["src"].to_pylist()}
    in_network = subgraph(run, [node, *others])[node]
    rows = queries.top(run, table, weight, None, own & queries.among("dst", others))
    weights = [in_network.get(other, {"weight": 0.0})["weight"] for other in rows["dst"].to_pylist()]
    rows = rows.append_column("weight", pa.array(weights, pa.float64()))
    return rows.sort_by([("weight", "descending"), (weight, "descending")]).slice(0, _TIES_SHOWN)


def _place(run: Run, person: pd.Series, group: str, table: str, where: pc.Expression, rank: str) -> str:
    row = queries.rows_where(run, table, where).iloc[0]
    place = f", number {person[rank]} by PCC" if rank in person else ""
    leader = "its leader" if row["leader"] == person.name else f"led by {printable(row['leader'])}"
    leader = "which has no subscriber to lead it" if pd.isna(row["leader"]) else leader
    share = person["firmness" if group == "community" else "circle_firmness"] if "firmness" in row else None
    firm = f"; under other seeds, {share:.0%} of its members stay with them" if pd.notna(share) else ""
    return f"{group} {printable(person[group])} ({row['size']:,} people){place}, {leader}{firm}"


def export(arguments: Namespace) -> None:
    from centrality_udfs.report.export import to_networkx, write_graph

    run = context.newest_run(arguments.out)
    graph = to_networkx(
        run, community=arguments.community, person=arguments.person, steps=arguments.steps, circle=arguments.circle
    )
    with context.writing(arguments.file):
        write_graph(graph, arguments.file)
    context.note(f"wrote {len(graph):,} people and {graph.number_of_edges():,} ties")


def _changes(run: Run, arguments: Namespace, by: str, count: int | None) -> pa.Table:
    kind = {table: kind for kind, table in TABLE_OF.items()}.get(arguments.table)
    if not (kind or arguments.table == "scores") or arguments.community is not None or arguments.circle is not None:
        raise InputError(
            "--changes compares the whole table of scores, communities or circles; choose one of these with --table, "
            "and leave out --community and --circle"
        )
    if kind and "group_changes" not in run.tables:
        raise InputError("this run's groups were not compared with earlier ones; the next update's will be")
    if kind:
        return queries.top(run, "group_changes", by, count, (pc.field("kind") == kind) & CHANGED)
    if (previous := run.previous()) is None:
        raise InputError("there is no earlier run to compare with; run or update again, with store.keep_runs above 1")
    if len({bool(each.manifest["settings"]["records.key"]) for each in (run, previous)}) > 1:
        raise InputError("only one of the last two runs has pseudonyms, so they cannot be compared; update once more")
    table = queries.changes(run, previous, by)
    if count is not None and len(table) > count:
        table = pd.concat([table.head(count - count // 2), table.tail(count // 2)])
    return pa.Table.from_pandas(table, preserve_index=False)
