"""The `qea` command: the only code that prints or exits.

Each command is a module with `configure(parser)` and `run(args) -> exit status`, imported only when it is chosen.
"""

import argparse
import atexit
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from traceback import format_exc
from typing import NoReturn

from qea._version import __version__
from qea.errors import InputError, QeaError, RigError

COMMANDS = {
    "check": "stream recordings through a board and judge it",
    "latency": "characterize switching latency",
    "audit": "judge any controller by the wind that goes in and the valves that come out",
    "inspect": "show what was read from recordings, or the health of stations from their records",
    "init": "write a commented station file",
    "build": "generate a station's firmware",
    "images": "download the stock MicroPython images for every Pico",
    "devices": "list the boards on this computer",
    "flash": "install a station's firmware and verify it",
    "emulate": "serve an emulated Pico on a serial port",
    "log": "fetch a field board's interval records",
    "valves": "open valves by hand, for leak tests and flushing",
    "flux": "turn records and reservoir concentrations into fluxes",
    "planar-fit": "fit the tilt correction",
    "simulate": "compare QEA with REA and eddy covariance",
    "sweep": "map threshold and full scale",
    "completion": "print a script for shell completion",
}
INTERRUPTED = 130
_OBJECTS_PER_COLLECTION = 10_000  # Python's own 700 has it search the samples of a long interval again and again


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def build_parser(words: Sequence[str]) -> argparse.ArgumentParser:
    """The parser, with the options of the command that `words` names."""
    parser = _Parser(
        prog="qea",
        description="Firmware, generator and test bench for quantized eddy accumulation.",
        epilog="Exit status: 0 passed, 1 the board failed a check, 2 bad usage or input, 3 the rig failed.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"qea {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, allow_abbrev=False)
        if name in words[:1]:
            module = importlib.import_module(f"qea.cli.{name.replace('-', '_')}")
            command.description = module.__doc__
            command.set_defaults(run=module.run)
            module.configure(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if "_ARGCOMPLETE" in os.environ:
        import argcomplete

        argcomplete.autocomplete(build_parser(os.environ.get("COMP_LINE", "").split()[1:]))
    if argv is None:
        if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page may lack the letters of a user's names
            sys.stdout.reconfigure(errors="backslashreplace")
        # A cancelled CI job or a closed terminal unwinds like Ctrl-C, which shuts the valves.
        for name in ("SIGTERM", "SIGHUP"):
            if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
                signal.signal(getattr(signal, name), signal.default_int_handler)
    try:
        with _imports_kept_from_collection() if argv is None else nullcontext():
            args = build_parser(words).parse_args(words or ["--help"])
        from qea.cli.console import system_errors_explained, warnings_shown

        with warnings_shown(), system_errors_explained():
            status = int(args.run(args))
            sys.stdout.flush()
            return status
    except QeaError as error:
        return _fail(str(error), error.exit_status, words, getattr(error, "traceback", ""))
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED, words)
    except BrokenPipeError:  # the reader of our output has left, as `head` does
        from qea.cli.console import discard_output

        discard_output()
        return 141
    except Exception as error:
        if argv is not None:
            raise
        # Python would exit with 1, which here means that the board failed.
        return _fail(f"a fault in qea-bench itself: {error!r}", RigError.exit_status, words, format_exc())


@contextmanager
def _imports_kept_from_collection() -> Iterator[None]:
    """Modules last as long as the command. Searching them for garbage slows its start, and stalls a paced run."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        gc.enable()
        atexit.register(gc.freeze)  # the system takes the memory back far sooner than a last collection would


def _fail(message: str, status: int, words: Sequence[str], traceback: str = "") -> int:
    from qea.cli.console import discard_output, note, show_json

    message = " ".join(message.splitlines())
    note(f"qea: {message}\n{traceback}".rstrip())
    try:
        if "--json" in words:
            show_json({"verdict": "fail" if status == 1 else "error", "message": message})
        sys.stdout.flush()
    except (InputError, OSError):
        discard_output()
    return status
