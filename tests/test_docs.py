"""The manual's examples run, its commands parse, and its links lead somewhere."""

import re
import runpy
import shlex

import pytest
import typer
from conftest import ROOT, cli
from mocontrol.cli.app import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.slow
@each_page
def test_its_examples_run(page):
    namespace = {}
    for block in blocks(page, "python"):
        exec(block, namespace)
    for line in "".join(blocks(page, "sh")).splitlines():
        assert cli(*shlex.split(line)[1:]).stdout


@each_page
def test_its_commands_that_take_minutes_parse(page):
    commands = typer.main.get_command(app).commands
    for line in re.findall(
        r"(?:\$|&&) mocontrol ([^&\n]*)", "".join(blocks(page, "console")).replace("\\\n", "")
    ):
        name, *arguments = shlex.split(line, comments=True)
        commands[name].make_context(name, arguments)


@each_page
def test_its_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]


@pytest.mark.parametrize("name", ["settings", "reference"])
def test_a_written_page_is_current(name):
    page = runpy.run_path(ROOT / "docs" / f"{name}.py")["page"]
    assert (ROOT / "docs" / f"{name}.md").read_text() == page()
