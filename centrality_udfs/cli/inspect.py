"""The commands inspect and generate."""

import json
from argparse import Namespace

import pyarrow as pa

from centrality_udfs.cli import context
from centrality_udfs.cli.output import note, print_table, printable
from centrality_udfs.ingest import accounting, detect
from centrality_udfs.ingest.ids.identity import country_in
from centrality_udfs.ingest.layout import shipped_layouts
from centrality_udfs.ingest.reading import COPIES, PEOPLE, Source
from centrality_udfs.ingest.rows import USED
from centrality_udfs.ingest.sniffing.columns import values_at
from centrality_udfs.ingest.sniffing.country import with_country
from centrality_udfs.ingest.sniffing.guess import mapping
from centrality_udfs.ingest.sniffing.preview import preview
from centrality_udfs.runtime.native.columns import is_one_of

_SEPARATORS = {"\t": "tab", " ": "space"}
_SHOWN = 5


def inspect(arguments: Namespace) -> None:
    """Ends with the error that `run` would give for the rows that it has read."""
    settings = context.settings_from(arguments)
    paths, edges = context.named_inputs(arguments)
    spark = context.spark_to_reach(paths, settings)
    inputs = detect.inspect(paths, spark, settings.records, edges)
    settings = with_country(settings, inputs)
    groups = preview(inputs.sources, spark, settings, edges)
    for sources, records, is_all in groups:
        reading, tally = sources[0].reading, accounting.Tally(records)
        others = f" and {len(sources) - 1} more like it" if len(sources) > 1 else ""
        by = f"the layout {reading.layout}" if reading.layout in shipped_layouts() else reading.layout
        print(f"{printable(sources[0].sample.path)}{others}\n  {reading.form.format}, read by {by}\n")
        _print_roles(sources[0], hidden=bool(settings.records.key))
        print()
        for row in records.filter(is_one_of(records["fate"], USED)).slice(0, _SHOWN).to_pylist():
            print(f"  {_in_words(row)}")
        counts = "\n".join(map(printable, accounting.describe(tally.counts())))
        print(f"\n{counts}" if is_all else f"\nIn the first rows: {counts}")
        for warning in dict.fromkeys([*(each for source in sources for each in source.warnings), *tally.warnings()]):
            print(f"warning: {printable(warning)}")
        print("\n" + "\n".join(_settings_to_paste(sources[0], country_in(settings.records.country))) + "\n")
    for path in inputs.empty:
        print(f"{printable(path)} is empty")
    fates = pa.concat_tables([accounting.fates_of(records) for _, records, _ in groups])
    accounting.check_quality(accounting.Tally(fates).counts(), settings.records)


def generate(arguments: Namespace) -> None:
    from centrality_udfs.ingest.synthetic.calls import generate as write_records
    from centrality_udfs.ingest.synthetic.feed import generate_feed

    order = arguments.people, arguments.calls, arguments.seed, arguments.out
    if arguments.feed:
        feed, truth = generate_feed(*order)
        people = int((feed.truth["kind"] == "person").sum())
        note(f"wrote {len(feed.rows):,} rows of {people:,} people and {len(feed.truth) - people:,} services")
        note(f"{truth} says who is who")
    else:
        write_records(*order)
        note(f"wrote {arguments.calls:,} calls among up to {arguments.people:,} people")


def _in_words(row: dict) -> str:
    if "src" in row:
        return f"{printable(row['src'])} to {printable(row['dst'])}, weight {printable(row['weight'])}"
    caller, callee, at = printable(row["caller"]), printable(row["callee"]), f"{row['start']:%Y-%m-%d %H:%M:%S} UTC"
    times = f" {row['n_calls']:,} times" if row["n_calls"] else ""
    times += f", as one of {row['recipients']:,}," if row["recipients"] else ""
    if row["kind"] == "text":
        return f"{caller} texted {callee}{times} at {at}"
    return f"{caller} called {callee}{times} at {at}, {printable(row['duration'])} s"


def _print_roles(source: Source, hidden: bool) -> None:
    reading, rows = source.reading, []
    for role, at in sorted(reading.roles, key=lambda pair: pair[1]):
        values = [value for value in values_at(source.examples, at) if value][:2]
        is_hidden = role == "body" or (hidden and role in (*PEOPLE, *COPIES, "call_id", "record_id"))
        example = "(hidden)" if is_hidden else ", ".join(values)
        rows.append({"role": role, "column": at + 1, "name": reading.names[at], "for example": example})
    print_table(pa.Table.from_pylist(rows))
    used = {*reading.positions, *reading.folder_columns}
    if unused := [reading.name_of(at) for at in range(len(reading.names)) if at not in used]:
        print(f"Not used: {printable(', '.join(unused))}")


def _settings_to_paste(source: Source, country: str) -> list[str]:
    reading, form, found = source.reading, source.reading.form, dict(source.reading.roles)
    if form.format == "graph":
        return []
    known = reading.layout in shipped_layouts() or reading.layout.endswith(".toml")
    layout = json.dumps(reading.layout) if known else mapping(list(reading.names), found, dict(reading.words), [])
    values = {
        "encoding": form.encoding,
        "separator": _SEPARATORS.get(form.separator, form.separator),
        "decimal": reading.decimal if reading.decimal in (".", ",") and not form.types else "",
        "time_unit": reading.time if reading.time not in ("text", "compact") else "",
        "duration_unit": reading.duration_unit if reading.duration_unit != "hours" else "",
        "date_order": reading.date_order,
        "country": country,
    }
    lines = ["[records]", f"layout = {layout}", *(f"{key} = {json.dumps(v)}" for key, v in values.items() if v)]
    if form.multiline:
        lines.append("multiline = true")
    if "start" in found and reading.time in ("text", "compact"):
        lines.append(f"timezone = {json.dumps(reading.timezone)}  # of times that give no offset")
    return lines
