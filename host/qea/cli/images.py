"""Download each pinned stock image of MicroPython that the cache lacks, so that all Picos can be built offline."""

import argparse

from qea.cli.console import note, show, show_json
from qea.cli.options import add_json
from qea.errors import RigError
from qea.generator.images import PINNED, ImageUnavailableError, pinned_image
from qea.report.text import table


def configure(parser: argparse.ArgumentParser) -> None:
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    images = []
    for (board, version), (_, sha256) in PINNED.items():
        try:
            path = str(pinned_image(board, version))
        except ImageUnavailableError as error:  # the others may still be had
            note(f"qea: {error}")
            path = None
        images.append({"board": board, "micropython": version, "path": path, "sha256": sha256})
    whole = all(image["path"] for image in images)
    if args.json:
        show_json({"verdict": "pass" if whole else "error", "images": images})
    else:
        rows = [[image[key] or "missing" for key in ("board", "micropython", "path")] for image in images]
        show(table(("board", "MicroPython", "file"), rows, left=3))
    return 0 if whole else RigError.exit_status
