"""Blocks run in order: `python` as code, `sh` as commands, `toml` and `csv` as the file that a comment names."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```(python|sh|toml|csv)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.stem)
@pytest.mark.slow
def test_the_code_runs(page, cli, public):
    """A quotation on the page is something that its commands print."""
    names, text, printed = {"__name__": "__main__"}, page.read_text(encoding="utf-8"), ""
    if "gecco_water/" in text:
        Path("gecco_water").symlink_to(public("../field/gecco_water", "cran/EventDetectR"))
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
        elif language in ("toml", "csv"):
            Path(code.split()[1]).write_text(code, encoding="utf-8")
        else:
            for _, command, *arguments in (shlex.split(line, comments=True) for line in code.splitlines() if line):
                status, said = cli(command, *arguments, *["--engine=local"] * (command in ("run", "sweep")))
                assert status == 0, said
                printed += said
    assert [quoted for quoted in re.findall(r"\n\n> (.*)", text) if quoted not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [own for own in targets if not (page.parent / own).exists()] == []


def test_the_reference_is_up_to_date():
    written = runpy.run_path(str(ROOT / "docs" / "generate_reference.py"))["reference"]()
    assert written == (ROOT / "docs" / "reference.md").read_text(encoding="utf-8"), "run docs/generate_reference.py"
