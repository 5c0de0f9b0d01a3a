"""For MicroPython's unix port: its own littlefs, as a Pico sets it up, on a flash chip that is the file flash.bin."""

import os

import vfs

BLOCK = 4096
ERASED = b"\xff" * BLOCK
PATH = os.getcwd() + "/flash.bin"


class PowerCut(BaseException):
    pass


class Flash:
    """After `writes` erases and programs, the power fails with `share` of the next one done."""

    def __init__(self, writes=-1, share=0):
        self.writes, self.share = writes, share
        self.powered = True
        self.forgotten = False  # set it once nothing runs any more but the finalizers of open files
        self.file = open(PATH, "r+b")  # noqa: SIM115

    def mount(self):
        vfs.mount(vfs.VfsLfs2(self, readsize=32, progsize=256, lookahead=32), "/flash")
        os.chdir("/flash")

    def readblocks(self, block, buffer, offset):
        if self.forgotten:
            return -5
        self.file.seek(block * BLOCK + offset)
        self.file.readinto(buffer)

    def writeblocks(self, block, buffer, offset):
        if self.powered:
            self.file.seek(block * BLOCK + offset)
            assert self.file.read(len(buffer)) == ERASED[: len(buffer)], "programming can only clear bits"
        return self.write(block * BLOCK + offset, buffer)

    def ioctl(self, operation, block):
        if operation == 6:
            return self.write(block * BLOCK, ERASED)
        if operation == 4:
            return os.stat(PATH)[6] // BLOCK
        return BLOCK if operation == 5 else 0  # a finalizer's sync must not allocate

    def write(self, address, data):
        if self.forgotten:
            return -5
        if self.powered:
            self.powered = self.writes != 0
            self.writes -= 1
            self.file.seek(address)
            self.file.write(data if self.powered else data[: int(len(data) * self.share)])
        if not self.powered:
            raise PowerCut
        return 0
