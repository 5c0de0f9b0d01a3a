"""Print a script for shell completion. For bash or zsh, put `eval "$(qea completion bash)"` in the start-up file."""

import argparse

from argcomplete.shell_integration import shellcode


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=["bash", "zsh", "fish", "powershell"])


def run(args: argparse.Namespace) -> int:
    print(shellcode(["qea"], shell=args.shell))
    return 0
