import os
import shutil
import subprocess
import sys

import pytest

import qea as package
from qea.cli import COMMANDS

HEAVY = ("numpy", "pydantic", "rich", "matplotlib", "numba", "dask", "pyarrow", "rp2040py", "wasmtime")


def loaded_by(*words):
    """The heavy packages that a command imports, in a process of its own."""
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "qea", *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()} & set(HEAVY)


def test_help_loads_nothing_heavy():
    assert loaded_by("--help") == set()


def test_a_check_does_not_pay_for_plots_the_sweep_or_the_emulator():
    loaded = loaded_by("check", "--samples", "200", "--max-latency-us", "1e9")
    assert "numpy" in loaded and not loaded & {"matplotlib", "numba", "dask", "rp2040py"}


def test_version(qea, capsys):
    with pytest.raises(SystemExit, match="0"):
        qea("--version")
    assert capsys.readouterr().out == f"qea {package.__version__}\n"


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_refuses_an_unknown_option_in_one_line(qea, capsys, command):
    with pytest.raises(SystemExit, match="0"):
        qea(command, "--help")
    assert capsys.readouterr().out.startswith(f"usage: qea {command}")
    outcome = qea(command, "--json", "--no-such-option")
    assert (outcome.status, outcome.err.count("\n"), outcome.json["verdict"]) == (2, 1, "error")


@pytest.mark.skipif(os.name == "nt" or not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize(("line", "word"), [("qea pla", "planar-fit"), ("qea check --real", "--realtime")])
def test_bash_completes_commands_and_options(line, word):
    script = """
        eval "$(qea completion bash)"
        COMP_LINE=$1 COMP_POINT=${#1} COMP_TYPE=9
        $(complete -p qea | sed 's/.* -F \\([^ ]*\\) .*/\\1/') qea 2>/dev/null
        echo "${COMPREPLY[@]}"
    """
    variables = os.environ | {"PATH": os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]}
    done = subprocess.run(["bash", "-c", script, "bash", line], env=variables, capture_output=True, text=True)
    assert done.stdout.split() == [word]


def test_a_name_that_the_terminals_encoding_lacks_is_escaped(tmp_path):
    (tmp_path / "tower.toml").write_text('name = "Zo\u00eb \u5854"\nboard = "PYBV11"', encoding="utf-8")
    command = [sys.executable, "-m", "qea", "build", "tower.toml", "--out", "build"]
    done = subprocess.run(command, cwd=tmp_path, env={**os.environ, "PYTHONIOENCODING": "cp1252"}, capture_output=True)
    assert done.returncode == 0 and b"Zo\xeb \\u5854" in done.stdout, done.stderr
