"""The manual names every command, flag, measure and table."""

import re

import surface
from support import ROOT

from centrality_udfs.folder.tables import TABLES
from centrality_udfs.graph.measures.registry import MEASURES


def test_every_command_has_its_flags_in_the_reference():
    rows = re.split(r"(?m)^\| `(?=[a-z])", (ROOT / "docs/commands.md").read_text())
    for command, flags in surface.commands().items():
        own = "".join(re.match(r".*(\n\| \|.*)*", row)[0] for row in rows if re.match(rf"{command}[ `]", row))
        documented = set(re.findall(r"--[a-z-]+", own)) | ({"--config", "--set"} if "` *" in own else set())
        documented |= {"--run"} if "†" in own else set()
        documented |= {"--where"} if "‡" in own else set()
        assert documented == {flag for flag in flags if flag.startswith("--")} - {"--help"}, command


def test_every_measure_and_table_is_explained():
    pages = "".join(page.read_text() for page in ROOT.glob("docs/*.md"))
    assert [name for name in (*MEASURES, *TABLES) if f"`{name}`" not in pages] == []


def test_every_link_leads_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                titles = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
                assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles], (page, anchor)
