"""The manual's pages and what they show."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[3]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md")), ROOT / "fixtures" / "README.md"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def commands(page):
    """The words of each line in the page's shell examples."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def readme_commands():
    """The words after `qea`, for each of the README's commands."""
    lines = [words[2:] if words[:2] == ["python", "tools/run.py"] else words for words in commands(README)]
    return [words[1:] for words in lines if words[0] == "qea"]
