"""One small log, saved in every form that the readers take."""

import bz2
import gzip
import json
from datetime import datetime, timedelta, timezone
from email.utils import format_datetime
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd

# Day 25 shows the order of day and month; Vienna's clocks change on 31 March; noon and midnight test 12-hour clocks.
LOG = [
    ("0123", "123", datetime(2024, 3, 25, 0, 5, 6), 12),
    ("123", "+123", datetime(2024, 3, 31, 12, 0, 1), 3723),
    ("+123", "0123", datetime(2024, 4, 2, 23, 59, 30), 90),
    ("0123", "0456", datetime(2024, 4, 3, 8, 30, 15), 0),
]
HEADER = "caller,callee,start,duration"
VIENNA = ZoneInfo("Europe/Vienna")


def utc(moment):
    return moment.replace(tzinfo=timezone.utc)


CALLS = sorted((a, b, int(utc(t).timestamp()), float(d)) for a, b, t, d in LOG)


def save(folder, name, content):
    path = folder / name
    if callable(content):
        content(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def totals(counts):
    assert counts["read"] == counts["used"] + counts["duplicates"] + counts["rejected"] + counts["filtered"]
    return tuple(counts[name] for name in ("read", "used", "duplicates", "rejected", "filtered"))


def lines(time=str, duration=str, header=HEADER, row="{0},{1},{2},{3}"):
    return [header] * bool(header) + [
        row.format(a, b, time(t), duration(d), t + timedelta(seconds=d)) for a, b, t, d in LOG
    ]


def text(rows, end="\n"):
    return end.join(rows) + end


def timed(pattern, **more):
    return text(lines(lambda t: t.strftime(pattern), **more))


def table(**changes):
    return pd.DataFrame(LOG, columns=HEADER.split(",")).assign(**changes)


def workbook(path):
    book = openpyxl.Workbook()
    for row in [["Calls of March"], [], ["From", "To", "Date", "Time", "Length"]]:
        book.active.append(row)
    for a, b, t, d in LOG:
        book.active.append([a, b, t.date(), t.time(), timedelta(seconds=d)])
    book.save(path)


PLAIN = text(lines())
NOTED = lines(header=HEADER + ",note", row='{0},{1},{2},{3},"Grüße, ""a""\nb"')
FORMS = {
    "plain.csv": PLAIN,
    "semicolon.csv": text(lines(duration=lambda d: f"{d},0", header=HEADER.replace(",", ";"), row="{0};{1};{2};{3}")),
    "tab.tsv": PLAIN.replace(",", "\t"),
    "bar.txt": PLAIN.replace(",", "|"),
    "spaces.txt": timed("%Y-%m-%dT%H:%M:%S").replace(",", "   "),
    "bom.csv": b"\xef\xbb\xbf" + text(lines(), "\r\n").encode(),
    "utf16.csv": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf16be.csv": PLAIN.encode("utf-16-be"),
    "cp1252.csv": text(
        lines(header="Anrufer,Angerufener,Zeitpunkt,Gesprächsdauer,Ort", row="{0},{1},{2},{3},Köln")
    ).encode("cp1252"),
    "mac.csv": text(lines(), "\r"),
    "titled.csv": "sep=,\nCall export for March\n\n# made today\n" + PLAIN + "# end\n",
    "typed.csv": text([HEADER, "VARCHAR(50),VARCHAR(50),TIMESTAMP,INTEGER", *lines(header="")]),
    "repeated.csv": text([*lines()[:3], "", ",,,", "\ufeff" + HEADER, *lines()[3:]]),
    "indexed.csv": table().to_csv(),
    "r_style.csv": text([HEADER, *(f'"{n + 1}",{line}' for n, line in enumerate(lines(header="")))]),
    "multiline.csv": text(NOTED),
    "padded.csv": text(
        lines(
            duration=lambda d: f"{d}.0",
            header=" Caller , Callee , Start , Duration ,",
            row='\u00a0{0}\0 , "{1}" ,\t{2} , {3} ,',
        )
    ),
    "trailing_comma.csv": text(lines(row="{0},{1},{2},{3},")),
    "excel_text.csv": text(lines(row='"=""{0}""",="{1}",{2},{3}')),
    "reordered.csv": text(lines(header="DURATION (sec),Start Time (UTC),B-Number,A_NUMBER", row="{3},{2},{1},{0}")),
    "headerless.csv": text(lines(header="")),
    "epoch.csv": text(lines(lambda t: int(utc(t).timestamp()))),
    "epoch_ms.csv": text(lines(lambda t: int(utc(t).timestamp() * 1000))),
    "compact.csv": timed("%Y%m%d%H%M%S"),
    "compact_t.csv": timed("%Y%m%dT%H%M%SZ"),
    "offset.csv": text(lines(lambda t: utc(t).astimezone(VIENNA).isoformat())),
    "abbreviation.csv": text(lines(lambda t: utc(t).astimezone(VIENNA).strftime("%a %b %d %H:%M:%S %Z %Y"))),
    "rfc2822.csv": text(lines(lambda t: f'"{format_datetime(utc(t).astimezone(VIENNA))}"')),
    "day_first.csv": timed("%d.%m.%Y %H:%M:%S"),
    "month_first.csv": timed("%m/%d/%Y %I:%M:%S %p"),
    "month_name.csv": timed('"%B %d, %Y at %I:%M:%S %p"'),
    "oracle.csv": timed("%d-%b-%y %H:%M:%S"),
    "date_and_time.csv": timed("%d/%m/%Y,%H:%M:%S", header="from,to,date,time,duration"),
    "compact_parts.csv": timed("%Y%m%d,%H%M%S", header="from,to,date,time,duration"),
    "minutes.csv": text(lines(duration=lambda d: d / 60, header="caller,callee,start,Duration [min]")),
    "hms.csv": text(lines(duration=lambda d: f"{d // 3600:02}:{d // 60 % 60:02}:{d % 60:02}")),
    "spelt.csv": text(lines(duration=lambda d: f"{d // 60}m {d % 60}s")),
    "end_time.csv": text(lines(header="caller,callee,start,end", row="{0},{1},{2},{4}")),
    "packed.csv.gz": gzip.compress(PLAIN.encode()),
    "packed.csv.bz2": bz2.compress(PLAIN.encode()),
    "odd [name] 100%+.csv": PLAIN,
    "log.jsonl": text(
        [json.dumps({"from": a, "to": b, "ts": t.isoformat(), "secs": d, "x": {}}) for a, b, t, d in LOG]
    ),
    "nanos.parquet": lambda path: table().to_parquet(path),
    "zoned.parquet": lambda path: table(
        start=lambda t: t["start"].dt.tz_localize("UTC").dt.tz_convert(VIENNA)
    ).to_parquet(path),
    "micros.parquet": lambda path: table(duration=lambda t: t["duration"] * 1.0).to_parquet(
        path, coerce_timestamps="us"
    ),
    "log.orc": lambda path: table().to_orc(path),
    "log.xlsx": workbook,
}
