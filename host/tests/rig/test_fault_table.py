"""The manual's table of known faults agrees with the tests' markers."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[3]


def marked_tests():
    """Fault number, file, and whether the test needs hardware."""
    for path in [*ROOT.glob("host/tests/**/test_*.py"), *ROOT.glob("hil_tests/test_*.py")]:
        if "mark.fault(" not in (text := path.read_text(encoding="utf-8")):
            continue
        whole_file = "".join(re.findall(r"^pytestmark = .*", text, re.MULTILINE))
        for node in ast.walk(ast.parse(text)):
            marks = " ".join(map(ast.unparse, getattr(node, "decorator_list", [])))
            for number in re.findall(r"mark\.fault\((\d+)\)", marks):
                yield int(number), path.relative_to(ROOT).as_posix(), "mark.hardware" in marks + whole_file


def test_each_of_the_sixteen_faults_has_the_test_that_the_table_names():
    page = (ROOT / "docs" / "rig.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (\d+) \|.*\| (\S+\.py)(, \*hardware\*)? \|$", page, re.MULTILINE)
    listed, marked = [(int(number), file, bool(hardware)) for number, file, hardware in rows], set(marked_tests())
    assert [row[0] for row in listed] == list(range(1, 17)) == sorted({test[0] for test in marked})
    assert [row for row in listed if row not in marked] == []
