"""Receipts of flashing: for the terminal, as JSON, and as a file for each."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from qea.files import dated_path, write_file
from qea.flash.receipt import Receipt
from qea.report import unattended
from qea.report.data import json_text, plain
from qea.report.text import printable, table
from qea.report.verdict import reference_facts

_DONE = {"unchanged": "already runs", "installed": "now runs", "uf2": "took the UF2, and now runs"}


def receipt_document(receipt: Receipt) -> dict[str, Any]:
    return {"verdict": receipt.verdict, **plain(receipt)}


def document(receipts: Sequence[Receipt], dry_run: bool) -> dict[str, Any]:
    """The worst board gives the verdict."""
    if not receipts:
        return {"verdict": "pass", "message": "", "dry_run": dry_run, "unattended": None, "boards": []}
    worst = max(receipts, key=lambda receipt: receipt.exit_status)
    boards = [receipt_document(receipt) for receipt in receipts]
    summary = {"verdict": worst.verdict, "message": worst.message, "dry_run": dry_run}
    return {**summary, "unattended": plain(worst.unattended), "boards": boards}


def write_receipt(receipt: Receipt, folder: Path) -> Path:
    """Add a file named by the time and the board. No earlier receipt is replaced."""
    path = dated_path(folder, receipt.time, receipt.serial_number or receipt.device, ".json")
    write_file(path, json_text(receipt_document(receipt)))
    return path


def terminal(receipt: Receipt, dry_run: bool, *, probe: bool = False) -> list[RenderableType]:
    """A board that went well. The others are errors, of one line each."""
    build = f"build {receipt.build_id} of {receipt.station}"
    if dry_run:
        steps = [f"  {number}. {line}" for number, line in enumerate(receipt.plan, 1)]
        return [f"{receipt.device}: nothing was written. The plan for {build}:", *steps]
    headline = printable(f"{receipt.device} {_DONE[receipt.action]} {build}")
    rows = [("board", f"{receipt.board}, MicroPython {receipt.micropython}")]
    if receipt.serial_number:
        rows.append(("serial number", receipt.serial_number))
    if probe:
        label = "UP TO DATE" if receipt.action == "unchanged" else "INSTALLED"
        return [Text.assemble((label, "bold green"), "  ", headline), table(("", ""), rows, left=2)]
    if receipt.check:
        valves = "moving" if receipt.check.valves_moved else "held shut"
        rows += [
            ("build before", receipt.previous_build_id or "none"),
            ("check", f"{receipt.check.samples:,} samples are bit-exact, with the valves {valves}"),
            *(unattended.facts(receipt.unattended, listed_in="the receipt") if receipt.unattended else ()),
        ]
    else:
        rows.append(("check", "none: the board was left alone; --force installs and checks it again"))
    rows += reference_facts(receipt.reference)
    clock = "set, until the board next restarts" if receipt.clock_set else "not set"
    rows.append(("clock", f"{clock}; `qea log` sets it at the tower"))
    label = "PASS" if receipt.check else "UP TO DATE"
    return [Text.assemble((label, "bold green"), "  ", headline), table(("", ""), rows, left=2)]


def tally(receipts: Sequence[Receipt]) -> RenderableType:
    rows = [(each.device, each.serial_number or "-", each.station, each.action, each.verdict) for each in receipts]
    return table(("device", "serial number", "station", "action", "verdict"), rows, left=5)
