"""Fuzzes a reader with atheris: `python tests/fuzz.py READER CORPUS_FOLDER -max_total_time=600`.

A file must be read with each row accounted for, or be refused with an InputError.
"""

import logging
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

import centrality_udfs.ingest.parsing.fields
import centrality_udfs.runtime.native.hashing  # noqa: F401 - numba cannot compile what is instrumented

with atheris.instrument_imports(include=["centrality_udfs"]):
    from support import parsed, read_ids

    from centrality_udfs.errors import InputError

EXPORTS = Path(__file__).with_name("exports")
CALL = '<call number="+4366412345{0}" date="170406720{0}000" type="{0}" duration="5" contact_name="A"/>'
SEEDS = {
    "calls": [path.read_bytes()[:1500].decode(errors="replace") for path in sorted(EXPORTS.glob("*.csv"))],
    "nested": [
        '{"caller":"a","callee":"b","start":"2024-01-01T10:00:00Z","duration":5.5}\n' * 2,
        f'<?xml version="1.0"?><calls>{CALL.format(1)}{CALL.format(2)}</calls>',
    ],
    "graphs": [
        *((EXPORTS / name).read_text() for name in ("pajek.net", "weighted.graphml", "adjacency_matrix.csv")),
        "*Vertices 2\n*Matrix\n0 1\n2 0\n*Arcslist\n1 2\n",
        "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 value 3 ] ]",
        "% sym\n1 2 0.5\n2 3 1\n",
        "src,dst,weight\na,b,1\n",
    ],
    "lists": ["anna\nu17\n", "id,name\n7,A\n", 'msisdn;churned\n="0551";yes\n', ",0\n0,+43 664 1234567\n1,x\n"],
}


def read(reader, path):
    if reader == "lists":
        assert all(read_ids(path))
        return
    counts = parsed(path, {"records.owner": "me"}, edges=reader == "graphs").counts
    assert counts["read"] == sum(counts[fate] for fate in ("used", "duplicates", "rejected", "filtered"))


def main(reader, corpus):
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(SEEDS[reader]):
        (corpus / f"seed-{number}").write_text(seed)
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:

        def one(content):
            (path := Path(folder) / "input").write_bytes(content)
            with suppress(InputError):
                read(reader, path)

        atheris.Setup([sys.argv[0], "-max_len=4096", "-timeout=60", *sys.argv[2:]], one)
        atheris.Fuzz()


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
