"""The docs quote only messages that exist, and link only to places that exist."""

import ast
import re
from pathlib import Path

import pytest

import aparamils

ROOT = Path(__file__).parents[2]
PAGES = [
    ROOT / "README.md",
    *ROOT.glob("docs/**/*.md"),
    *ROOT.glob("scenarios/README.md"),
    *ROOT.glob("scenarios/*/README.md"),
]


def test_every_message_on_the_troubleshooting_page_is_in_the_source():
    nodes = (
        node for path in ROOT.glob("aparamils/**/*.py") for node in ast.walk(ast.parse(path.read_text()))
    )
    source = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    cells = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/reference/troubleshooting.md").read_text(), re.M)
    parts = [part for cell in cells for quote in re.findall("`(.*?)`", cell) for part in quote.split(" ... ")]
    assert len(parts) > 30
    assert [part for part in parts if part not in source] == []


def test_the_python_page_names_the_whole_interface():
    page = (ROOT / "docs/reference/python.md").read_text()
    names = [*aparamils.__all__, *aparamils.Result.__annotations__, *aparamils.Incumbent.__annotations__]
    assert [name for name in names if f"`{name}`" not in page] == []


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
