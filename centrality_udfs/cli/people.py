"""The commands explain, path and similar. About one or two people of a local run, they need no Spark session."""

from argparse import Namespace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

import centrality_udfs as cu
from centrality_udfs.analysis.people import earlier, finding, likeness
from centrality_udfs.analysis.people.finding import find_person, scores_if_any, service_if_any
from centrality_udfs.analysis.people.likeness import similar_to
from centrality_udfs.analysis.people.ties import strongest_ties
from centrality_udfs.cli import context
from centrality_udfs.cli.output import note, print_pandas, print_table, printable
from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.copies import derived
from centrality_udfs.folder.run import Run
from centrality_udfs.graph.communities.ids import TABLE_OF
from centrality_udfs.graph.leaders import SURE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TIES_SHOWN, _SHARED_SHOWN = 10, 20


def explain(arguments: Namespace) -> None:
    run = context.chosen_run(arguments)
    if arguments.history:
        _print_history(earlier.through_runs(run, arguments.person), run, arguments.format)
        return
    if arguments.format != "table":
        raise InputError("explain prints words and several tables; --format goes with --history")
    _check_picture(arguments.draw)
    service = service_if_any(run, arguments.person) if scores_if_any(run, arguments.person) is None else None
    if service is not None:
        print(f"{printable(service.name)} is taken for a service, with {service['contacts']:,} contacts.")
        print(finding.why(service))
        print("It makes no tie and has no scores. If it is a person, list it in a file for records.people.")
        return
    person = find_person(run, arguments.person)
    node = str(person.name)
    name = f" ({printable(person['name'])})" if pd.notna(person.get("name")) else ""
    print(f"{printable(node)}{name} is in {_place(run, person, 'community', 'pcc_rank', 'firmness')}.")
    if "circles" in run.tables:
        print(f"Within it they are in {_place(run, person, 'circle', 'circle_rank', 'circle_firmness')}.")
    if queries.has_flags(run) and person["service"]:
        print("This looks like a service or spam number, so in its groups it ranks after all people.")
        service = service_if_any(run, node)
        if service is not None:
            print(finding.why(service))
    if queries.silent_before(run) is not None and pd.notna(person["last_seen"]):
        is_silent = queries.flags(run, person.to_frame().T).iloc[0] == "silent"
        ending = ", and have long been silent." if is_silent else "."
        print(f"They were last seen on {person['last_seen']:%Y-%m-%d}{ending}")
    if queries.has_subscribers(run) and not person["subscriber"]:
        print("They are no subscriber, so only some of their ties are seen, and no list names them.")
    if "seeds" in run.tables:
        print("They are a seed." if person["seed"] else f"{person['seed_share']:.0%} of their strength goes to seeds.")
    measures = [measure.name for measure in queries.measures_of(run)]
    ranks = queries.ranks(run, queries.scores_of(run, [node]), measures).iloc[0]
    errors = [person.get(f"{name}_se") or None for name in measures]
    is_ranked = {name: bool(person[name]) for name in measures}
    if run.settings.pcc.scope == "community":  # it cannot be compared between communities
        is_ranked["pcc"] = False
    scores = {
        "measure": measures,
        "value": [float(person[name]) for name in measures],
        "standard error": pa.array(errors, pa.float64(), from_pandas=True),
        f"rank of {run.info.people:,}": [int(ranks[name]) if is_ranked[name] else None for name in measures],
    }
    print()
    print_table(pa.table(scores))
    print("\nStrongest ties")
    print_table(strongest_ties(run, node, _TIES_SHOWN))
    if arguments.draw:
        from centrality_udfs.charts import ego_network

        _save(run, ego_network(run, node, arguments.steps), arguments.draw)


def _place(run: Run, person: pd.Series, group: str, rank: str, firmness: str) -> str:
    row = queries.rows_where(run, TABLE_OF[group], pc.field(group) == person[group]).iloc[0]
    place = f", number {person[rank]} by PCC" if rank in person else ""
    leader = "its leader" if row["leader"] == person.name else f"led by {printable(row['leader'])}"
    if pd.isna(row["leader"]):
        leader = f"which has no {'subscriber to lead it' if row['internal_edges'] else 'tie inside, and so no leader'}"
    elif row.get("leader_confidence", 1.0) < SURE:
        rival = f", and next is {printable(row['runner_up'])}" if pd.notna(row["runner_up"]) else ""  # or was erased
        leader += f" (unsure: the confidence is {row['leader_confidence']:.0%}{rival})"
    share = person[firmness] if "firmness" in row else None
    firm = f"; in repeated searches, {share:.0%} of its members stay with them" if pd.notna(share) else ""
    return f"{group} {printable(person[group])} ({row['size']:,} people){place}, {leader}{firm}"


def _print_history(table: pd.DataFrame, run: Run, form: str) -> None:
    """A terminal gets the report's measures, and the other formats all."""
    main = {each.name for each in queries.measures_of(run) if each.words}
    brief = [name for name in table if name.removesuffix("_rank") in {"run", "as_of", "community", "circle", *main}]
    print_pandas(table[brief] if form == "table" else table, form)


def path(arguments: Namespace) -> None:
    from centrality_udfs.analysis.people.chains import Connection

    _check_picture(arguments.draw)
    run, say = context.chosen_run(arguments), partial(note, form=arguments.format)
    link = Connection(run, arguments.source, arguments.target, arguments.count)
    if arguments.format != "table":
        print_pandas(link.table, arguments.format)
    else:
        for number, rows in link.table.groupby("chain"):
            ties = f"{len(rows) - 1} {'ties' if len(rows) > 2 else 'tie'}, at a cost of {rows['cost'].iloc[-1]:.6g}"
            print(f"{'The cheapest chain' if number == 1 else f'Chain {number}'} has {ties}.")
            print_pandas(rows.drop(columns=["chain", "step", "shared_with_first"]))
            print()
    if link.table.empty:
        say(link.why_none)
    elif link.table["chain"].max() < arguments.count:
        say("There is no other chain.")
    count = len(link.shared)
    names = ", ".join(map(printable, link.shared[:_SHARED_SHOWN])) + (", ..." if count > _SHARED_SHOWN else "")
    noun = "contacts" if count > 1 else "contact"
    say(f"The two share {count} {noun}: {names}." if count else "The two share no contact.")
    if arguments.draw and not link.table.empty:
        from centrality_udfs.charts import chains

        _save(run, chains(link.table), arguments.draw)


def similar(arguments: Namespace) -> None:
    run, count = context.chosen_run(arguments), None if arguments.all else arguments.top
    say = partial(note, form=arguments.format)
    if arguments.person is None:
        likeness.check(run)
        table = cu.similar(context.with_session(run, arguments)[0], count=count)
        say("Candidates for a change of number: `old` fell silent as `node` appeared. They are no proof.")
    else:
        table = similar_to(run, arguments.person, count)
        own = table.filter(like="own_").head(1).dropna()
        for first, last in own.itertuples(index=False):
            say(f"They were active from {first:%Y-%m-%d} to {last:%Y-%m-%d}.")
        say("Candidates for another number of theirs. Friends share contacts too, so these are no proof.")
        table = table.drop(columns=own.columns) if arguments.format == "table" else table
    if table.empty and arguments.format == "table":
        print("There are none.")
    else:
        print_pandas(table, arguments.format)


def _save(run: Run, figure: "Figure", path: str) -> None:
    with derived.new_output(run, "drawing", path) as file:
        figure.savefig(file, format=path.rsplit(".", 1)[1].lower(), dpi=130)


def _check_picture(path: str | None) -> None:
    if path and not path.lower().endswith((".png", ".svg", ".pdf")):
        raise InputError(f"cannot tell the format of {path}; end its name in .png, .svg or .pdf")
