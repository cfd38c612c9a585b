"""Every command and Python example of the manual runs, page by page, in a scratch folder."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

import geosolar
from geosolar.cli.main import COMMANDS
from geosolar.pipeline.starter import starter_text

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.M | re.S)


def text_of(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.filterwarnings("ignore::geosolar.GeosolarWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(text_of(page))], ids=name_of
)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, block in BLOCK.findall(text_of(page)):
        if language == "python":
            exec(block, namespace)
            continue
        for line in block.replace("\\\n", " ").splitlines():
            run_line(line, cli)


def run_line(line, cli):
    """geosolar runs in this process, which saves its start-up; anything else in a shell."""
    words = shlex.split(line, comments=True)
    if words[:1] == ["make"]:
        # These install, and are what CI itself runs.
        assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()
    elif words[:1] == ["geosolar"]:
        redirected = words[-2] == ">"
        done = cli(*words[1 : -2 if redirected else None])
        assert done.status == 0, f"{line}\n{done.err}"
        if redirected:
            Path(words[-1]).write_text(done.out, encoding="utf-8")
    elif words:
        subprocess.run(line, shell=True, check=True)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", text_of(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(linked), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_public_api_and_the_commands_are_listed():
    listed = set(re.findall(r"^\| `(\w+)", text_of(ROOT / "docs" / "python.md"), re.M))
    assert listed == set(geosolar.__all__)
    assert all(getattr(geosolar, name) for name in listed)
    assert set(COMMANDS) <= listed


def test_the_recipe_page_holds_every_key():
    assert starter_text() in text_of(ROOT / "docs" / "recipe.md")


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_an_example(cli, command):
    assert f"geosolar {command} " in cli(command, "--help").out.split("\n", 3)[3]
