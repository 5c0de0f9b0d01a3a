"""The manual's links, commands and examples against the product."""

import itertools
import re

import pytest

import qea as package
from qea.cli import COMMANDS, build_parser
from support.manual import PAGES, README, ROOT, blocks, commands

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    text = README.read_text(encoding="utf-8")
    assert [page.name for page in (ROOT / "docs").glob("*.md") if f"(docs/{page.name})" not in text] == []


def test_every_command_in_the_manual_parses_and_each_is_shown():
    shown = set()
    for page in PAGES:
        for program, *words in commands(page):
            if program == "qea":
                words = list(itertools.takewhile(lambda word: word not in ("&", "&&", "|", ">"), words))
                build_parser(words).parse_args(words)
                shown.add(words[0])
    assert shown >= set(COMMANDS) - {"completion"}


def test_the_python_page_lists_the_api_and_its_examples_run(tmp_path, monkeypatch, capsys):
    page = ROOT / "docs" / "python-api.md"
    first_cells = re.findall(r"^\| (`.*?) \|", page.read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)[`(]", " ".join(first_cells))) == sorted(package.__all__)
    assert all(getattr(package, name) for name in package.__all__)
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in blocks(page, "python"):
        exec(example, names)
        assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*  # (.*)", example, re.MULTILINE)
