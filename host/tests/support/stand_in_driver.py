"""Runs on MicroPython's unix port: executes what stdin brings, on a littlefs in the file `image`.

Every write to that flash is also appended to the file `journal`. A request is a length on a line and then the source;
length 0 starts afresh. The answer is the output, 0x04, any traceback, 0x04, and R if the chip is now to be reset.
"""

import os
import struct
import sys

import vfs


class Flash:
    def __init__(self):
        self.image, self.journal = open("image", "r+b"), open("journal", "ab")  # noqa: SIM115

    def readblocks(self, block, buffer, offset=0):
        self.image.seek(4096 * block + offset)
        self.image.readinto(buffer)

    def writeblocks(self, block, data, offset=0):
        self.image.seek(4096 * block + offset)
        self.image.write(data)
        self.journal.write(struct.pack("<II", 4096 * block + offset, len(data)) + data)

    def ioctl(self, operation, block):
        if operation == 6:
            self.writeblocks(block, b"\xff" * 4096)
        return {4: self.image.seek(0, 2) // 4096, 5: 4096}.get(operation, 0)


class Reset(BaseException):
    pass


class Part:
    """A pin, a watchdog or a timer. A timer that would fire within a second is taken for the one that resets."""

    OUT = 1

    def __init__(self, *arguments, **options):
        pass

    def feed(self):
        pass

    def init(self, period, callback):
        Machine.resetting = period < 1000


class Machine:
    Pin = WDT = Timer = Part
    resetting = False

    @staticmethod
    def reset():
        raise Reset


class System:
    platform = "rp2"
    modules = {}  # noqa: RUF012

    class implementation:
        version, _build, _mpy = (1, 28, 0, ""), "RPI_PICO", 4870


sys.modules.update(machine=Machine, sys=System)
flash = Flash()
while line := sys.stdin.readline():
    if not int(line):
        os.umount("/")
        os.mount(vfs.VfsLfs2(flash, progsize=256), "/")
        names, System.path, Machine.resetting = {"real_sys": sys}, [""], False
    try:
        exec(sys.stdin.read(int(line)), names)
        print("\x04", end="")
    except Reset:
        Machine.resetting = True
        print("\x04", end="")
    except Exception as error:
        print("\x04", end="")
        sys.print_exception(error)
    print("\x04R" if Machine.resetting else "\x04>")
