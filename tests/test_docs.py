"""Runs what the manual shows, page by page, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from docs.generators import pages
from rtcoh import load_protocol
from rtcoh.diagnostics.catalogue import CAUSES
from rtcoh.groups.inputs import find_entries
from rtcoh_ui.cli.main import cli
from tests.support import FIXTURES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^    ((?:rtcoh|mkdir) [^\n]*)|^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run(line):
    command, _, target = line.partition(" > ")
    program, *arguments = shlex.split(command, comments=True)
    if program == "mkdir":
        for name in arguments:
            Path(name).mkdir()
        return
    in_terminal = ["--headless", "--speed", "0"] if arguments[0] in ("monitor", "demo") else []
    result = CliRunner().invoke(cli, arguments + in_terminal)
    assert result.exit_code == 0, (line, result.output)
    if target:
        Path(target).write_text(result.stdout, encoding="utf-8")


@pytest.mark.parametrize("page", [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8"))], ids=lambda page: page.name)
def test_the_examples_run(page):
    if "my-recording.edf" in page.read_text("utf-8"):
        run(f"rtcoh export {shlex.quote(str(FIXTURES / 'cmc.xdf'))} my-recording.edf")
    for line, language, block in EXAMPLE.findall(page.read_text("utf-8")):
        Path(f"example.{language}").write_text(block, encoding="utf-8")
        if line:
            run(line)
        elif language == "python":
            exec(block, {})
        elif language == "toml":
            load_protocol("example.toml")
        else:
            assert all(entry.path.exists() for entry in find_entries(["example.csv"]))
    if page.name == "groups.md":
        assert re.search(
            r"<td>[\d.]+ at (19|20|21|22) Hz</td><td>\d+ of 100 over 3.84", Path("groups.html").read_text("utf-8")
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", each.lower().replace(" ", "-")) for each in headings], (
                name,
                anchor,
            )


def test_the_generated_pages_are_up_to_date():
    for name, text in pages.files():
        assert (ROOT / "docs" / name).read_bytes() == text, "Run: python docs/make.py pages"


def test_every_cause_of_a_suspect_result_is_shown():
    guide = (ROOT / "docs/guides/misleading.md").read_text("utf-8")
    assert [code for code in CAUSES if f"`{code}`" not in guide] == []
