"""The manual names only tests, files, commands and flags that exist."""

import ast
import re

import pytest

from dmdd.cli.main import cli
from tests.support.tools import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
SAFETY = (ROOT / "docs/safety.md").read_text("utf-8")
REQUIREMENTS = re.findall(r"^\| ([A-Z]+-\d+) \|(.*)$", SAFETY, re.MULTILINE)
IDS = sorted({name for name, _ in REQUIREMENTS})


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_safety_page_has_requirements():
    assert len(IDS) >= 20


@pytest.mark.parametrize("name", IDS)
def test_each_safety_requirement_is_stated_and_has_tests_that_exist(name):
    statement, trace = (row for row_name, row in REQUIREMENTS if row_name == name)
    assert all(cell.strip() for cell in statement.split("|")[:-1])
    cited = re.findall(r"`([\w/.]+)::(\w+)`", trace)
    assert cited, f"{name} has no test"
    for file, test in cited:
        tree = ast.parse((ROOT / "tests" / file).read_text("utf-8"))
        assert test in [getattr(node, "name", None) for node in tree.body]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_and_flags_exist(page):
    text = page.read_text("utf-8").replace("\\\n", "")
    for name, rest in re.findall(r"(?:^|`|/|\$ )dmdd ([a-z-]+)([^`#|\n]*)(?=[`#|\n])", text, re.M):
        if name in cli.list_commands(None):
            command = cli.get_command(None, name)
            if hasattr(command, "commands") and rest.strip():
                command = command.commands[rest.split()[0]]
            options = command.params
            known = {
                "--help",
                *(f for option in options for f in option.opts + option.secondary_opts),
            }
            assert set(re.findall(r" (--[a-z-]+)", rest)) <= known, f"dmdd {name}{rest}"
        else:
            assert f"`dmdd {name}" not in text or name.startswith("--")
