"""Takes the place of boot.py while `qea flash` replaces both scripts, and finishes that after a power cut."""

import os

import machine


def finish(folder: str) -> None:
    if "main.new" in os.listdir(folder):
        os.rename(folder + "/main.new", "main.py")
    os.rename(folder + "/boot.new", "boot.py")
    machine.reset()
