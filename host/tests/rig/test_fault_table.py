"""The acceptance suite's list of known faults agrees with the tests' markers."""

import re

from support.manual import ROOT


def test_each_of_the_sixteen_faults_has_a_test():
    section = (ROOT / "hil_tests" / "__init__.py").read_text(encoding="utf-8")
    listed = [int(number) for number in re.findall(r"^(\d+)\. ", section, re.MULTILINE)]
    files = [*ROOT.glob("host/tests/**/test_*.py"), *ROOT.glob("hil_tests/test_*.py")]
    tests = "".join(path.read_text(encoding="utf-8") for path in files)
    marked = {int(number) for number in re.findall(r"^@pytest\.mark\.fault\((\d+)\)", tests, re.MULTILINE)}
    assert listed == list(range(1, 17)) == sorted(marked)
