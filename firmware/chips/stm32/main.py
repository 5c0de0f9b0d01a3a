"""FAT removes boot.py before it renames the new one. If the power failed in between, this finishes the update."""

import os

if "boot.py" not in os.listdir():
    import machine

    for _folder in os.listdir():
        if _folder.startswith("qea-") and "boot.new" in os.listdir(_folder):
            os.rename(_folder + "/boot.new", "boot.py")
            machine.reset()

import app

app.main()
