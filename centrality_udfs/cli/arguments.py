"""The commands and their flags."""

import argparse
from collections.abc import Sequence
from typing import NoReturn

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.sources import with_condition


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="centrality", description="Who matters in a call graph, overall and in each community.")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)

    def command(
        name: str, module: str, text: str, *, settings: bool = False, folder: bool = False, any_run: bool = False
    ) -> argparse.ArgumentParser:
        """The function `name` of the `module` is imported only when it runs, so a wrong call fails at once."""
        added = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        added.set_defaults(command=f"centrality_udfs.cli.{module}:{name}")
        if folder:
            added.add_argument("out", metavar="DIR", help="the --out folder of a run")
        if any_run:
            added.add_argument("--run", metavar="RUN", help="an earlier run of the folder: its id, its step or a date")
        if settings:
            added.add_argument("--config", metavar="FILE.toml", help="a file of settings; see conf/default.toml")
            added.add_argument(
                "--set", action="append", default=[], metavar="SECTION.KEY=VALUE", help="one setting; repeatable"
            )
        return added

    def where(added: argparse.ArgumentParser) -> None:
        added.add_argument("--where", metavar="CONDITION", help="Spark SQL that limits a table, as dt = '2025-03-01'")

    def inputs(added: argparse.ArgumentParser, *, edges: bool = False, out: bool = False) -> None:
        added.add_argument(
            "calls", nargs="*" if edges else "+", metavar="CALLS", help="files, folders, globs, URIs or table:NAME"
        )
        where(added)
        if edges:
            added.add_argument(
                "--edges", nargs="+", action="extend", metavar="FILE", help="a weighted edge list, instead of calls"
            )
        if out:
            added.add_argument("--out", required=True, metavar="DIR", help="the folder of results")

    def formats(added: argparse.ArgumentParser) -> None:
        added.add_argument(
            "--format",
            choices=("table", "csv", "json", "spreadsheet"),
            default="table",
            help="csv is exact; spreadsheet keeps ids as text and runs no formula",
        )

    def since(added: argparse.ArgumentParser) -> None:
        added.add_argument("--since", metavar="RUN", help="the run to compare with; by default the one before")

    def size(added: argparse.ArgumentParser, everything: str) -> None:
        either = added.add_mutually_exclusive_group()
        either.add_argument("--top", type=_positive, default=20, metavar="N")
        either.add_argument("--all", action="store_true", help=everything)

    reads = {"folder": True, "any_run": True}
    run = command("run", "run", "score call records or an edge list", settings=True)
    inputs(run, edges=True, out=True)
    run.add_argument(
        "--until",
        choices=("records", "ties", "communities", "paths"),
        help="stop after this stage; the same command without it goes on from there",
    )
    update = command("update", "run", "add new records to a folder's state and score again", settings=True)
    inputs(update, out=True)
    update.add_argument(
        "--delivery", metavar="NAME", help="such as the day; sending it again replaces exactly that one"
    )
    update.add_argument("--dry-run", action="store_true", help="show the plan and the checks, and change nothing")
    update.add_argument(
        "--accept",
        action=argparse.BooleanOptionalAction,
        default=False,
        help="publish a delivery that the checks would hold back",
    )

    history = command("history", "history", "list a folder's deliveries, and the runs that it keeps", **reads)
    history.add_argument("--table", choices=("deliveries", "runs", "quality"), help="only this one")
    formats(history)
    for name, text, what in (
        ("withdraw", "take deliveries back: by name, by the run that added them, or by path", "DELIVERY ..."),
        ("restore", "go back to an earlier run, by default the one before the newest", "[RUN]"),
    ):
        revise = command(name, "history", text, settings=True)
        revise.usage = f"centrality {name} DIR {what} [--config FILE.toml] [--set SECTION.KEY=VALUE]"
        revise.add_argument("names", nargs="*", metavar=f"DIR {what}", help="as `centrality history` lists them")
        revise.add_argument("--out", metavar="DIR", help="another way to name the folder")

    show = command("show", "show", "print a table of a run", **reads)
    show.add_argument(
        "--table", default="scores", help="scores, communities, circles, network, ties, calls, rejects, ..."
    )
    show.add_argument("--by", metavar="COLUMN", help="the column to sort by")
    size(show, "every row, also of those whom lists leave out")
    group = show.add_mutually_exclusive_group()
    group.add_argument("--community", metavar="ID", help="only this community's rows")
    group.add_argument("--circle", metavar="ID", help="only this circle's rows")
    show.add_argument("--changes", action="store_true", help="who rose and fell, or what became of the groups")
    since(show)
    formats(show)

    explain = command("explain", "people", "one person's scores, ranks, community, circle and ties", **reads)
    explain.add_argument("person", metavar="PERSON")
    explain.add_argument("--draw", metavar="FILE", help="draw their ego network to a .png, .svg or .pdf")
    explain.add_argument("--steps", type=_positive, default=3, metavar="N", help="how far the drawing reaches")
    explain.add_argument("--history", action="store_true", help="only their scores, through all the kept runs")
    formats(explain)

    path = command("path", "people", "the cheapest chain of ties between two people", **reads)
    path.add_argument("source", metavar="FROM")
    path.add_argument("target", metavar="TO")
    path.add_argument("--count", type=_positive, default=1, metavar="K", help="the next best chains too")
    path.add_argument("--draw", metavar="FILE", help="draw them to a .png, .svg or .pdf")
    formats(path)

    text = "whose contacts are most like a person's; without one, the likely changes of number"
    similar = command("similar", "people", text, settings=True, **reads)
    similar.add_argument("person", nargs="?", metavar="PERSON")
    size(similar, "every candidate")
    formats(similar)

    report = command("report", "show", "write a report: of a run, around some people, or for sharing", **reads)
    report.add_argument("--out", dest="file", required=True, metavar="FILE", help="ending in .html")
    kind = report.add_mutually_exclusive_group()
    kind.add_argument("--person", nargs="+", action="extend", default=[], metavar="ID", help="put these first")
    kind.add_argument("--share", action="store_true", help="with no id or name, and no group of 15 people or fewer")
    since(report)

    export = command("export", "show", "write the whole graph or a part of it, for Gephi or NetworkX", **reads)
    part = export.add_mutually_exclusive_group()
    part.add_argument("--community", metavar="ID")
    part.add_argument("--circle", metavar="ID")
    part.add_argument("--person", metavar="ID")
    export.add_argument("--steps", type=_positive, default=1, metavar="N", help="how far an ego network reaches")
    export.add_argument("--out", dest="file", required=True, metavar="FILE", help="ending in .graphml or .gexf")

    methods = command("methods", "show", "say how a run was made, as a paragraph for a paper", **reads)
    methods.add_argument("--format", choices=("text", "bibtex"), default="text", help="bibtex gives its sources")

    inputs(command("inspect", "inspect", "show how files would be read", settings=True), edges=True)

    text = "a row for each date and person, to train a model on"
    features = command("features", "analyses", text, settings=True, any_run=True)
    text = "records, or a folder of results that keeps them"
    features.add_argument("calls", nargs="+", metavar="CALLS|DIR", help=text)
    where(features)
    features.add_argument("--at", required=True, metavar="DATE,DATE", help="only records before each date count")
    features.add_argument("--out", required=True, metavar="PATH", help="the table, as a folder of Parquet files")

    text = "test which tie settings predict who talks again; or, for a run's DIR, which scores predict your --outcomes"
    evaluate = command("evaluate", "analyses", text, settings=True, any_run=True)
    evaluate.add_argument("calls", nargs="+", metavar="CALLS|DIR", help="records; with --outcomes, results or features")
    where(evaluate)
    evaluate.add_argument("--holdout", type=float, default=0.25, metavar="SHARE", help="of the records, from the end")
    evaluate.add_argument(
        "--outcomes", metavar="FILE", help="ids and labels, or the ids of the positive cases; perhaps dated"
    )
    evaluate.add_argument("--horizon", type=_positive, metavar="DAYS", help="later dated outcomes count as none")
    formats(evaluate)

    pick = command("pick", "analyses", "choose the people who together reach the most", settings=True, **reads)
    pick.add_argument("--count", type=_positive, required=True, metavar="K")
    pick.add_argument("--exclude", metavar="FILE", help="the ids of people who are not to be picked")
    formats(pick)

    flow = command("flow", "analyses", "the maximum flow and a minimum cut between two people", settings=True, **reads)
    flow.add_argument("source", metavar="FROM")
    flow.add_argument("target", metavar="TO")
    formats(flow)

    split = command("split", "analyses", "the Girvan-Newman dendrogram of one community", settings=True, **reads)
    split.add_argument("--community", required=True, metavar="ID")
    formats(split)

    forget = command("forget", "history", "remove people from everything stored", settings=True)
    forget.add_argument("person", nargs="*", metavar="ID")
    forget.add_argument("--file", action="append", default=[], metavar="FILE", help="with an id on each line")
    forget.add_argument("--keep-forgotten", action="store_true", help="also leave them out of all later records")
    forget.add_argument("--exact", action="store_true", help="leave numbers that differ in a country code or leading 0")
    forget.add_argument("--dry-run", action="store_true", help="show who would go, and change nothing")
    forget.add_argument("--out", required=True, metavar="DIR", help="the folder of results, or a feature table")

    access = command("access", "history", "write all that is stored about one person", settings=True, folder=True)
    access.add_argument("person", nargs="+", metavar="PERSON", help="an id, or several of the same person")
    access.add_argument("--exact", action="store_true", help="leave numbers that differ in a country code or leading 0")
    access.add_argument("--out", dest="file", required=True, metavar="FILE", help="ending in .json")

    check = command(
        "check", "history", "look for damage in a folder, and say how to mend it", settings=True, folder=True
    )
    check.add_argument("--repair", action="store_true", help="mend what can be derived again")

    generate = command("generate", "inspect", "write made-up call records")
    generate.add_argument("--people", type=int, default=10_000, metavar="N")
    generate.add_argument("--calls", type=int, default=200_000, metavar="M")
    generate.add_argument("--seed", type=int, default=0, metavar="S")
    generate.add_argument("--feed", action="store_true", help="as a switch writes them, with the truth beside them")
    generate.add_argument("--out", required=True, metavar="PATH.csv", help="or .csv.gz, or .parquet")
    arguments = parser.parse_args(argv)
    for name in ("calls", "edges"):
        if getattr(arguments, "where", None) is not None and getattr(arguments, name, None):
            setattr(arguments, name, with_condition(getattr(arguments, name), arguments.where))
    return arguments


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 up, not {text!r}")
    return int(text)
