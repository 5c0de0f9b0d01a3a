"""Made-up stock images, with the headers and the description of real ones and no program."""

import struct

START = 0x1000_0000
RP2040, RP2350_ARM, RP2350_RISCV, ABSOLUTE = 0xE48BFF56, 0xE48BFF59, 0xE48BFF5A, 0xE48BFF57
LAYOUTS = {
    "RPI_PICO": ("pico", RP2040, 0x100A_0000, 352),
    "RPI_PICO_W": ("pico_w", RP2040, 0x1012_C000, 212),
    "RPI_PICO2": ("pico2", RP2350_ARM, 0x1010_0000, 768),
    "RPI_PICO2_W": ("pico2_w", RP2350_ARM, 0x1018_0000, 640),
}


def block(address, payload, number, count, family):
    head = struct.pack("<8I", 0x0A324655, 0x9E5D5157, 0x2000, address, len(payload), number, count, family)
    return head + payload.ljust(476, b"\0") + struct.pack("<I", 0x0AB16F30)


def made_up_image(board, version="v1.28.0", family=None):
    name, own_family, filesystem, sectors = LAYOUTS[board]
    flash = bytearray(0x1100)
    struct.pack_into("<3I", flash, 0x1D4, 0x7188EBF2, START + 0x300, START + 0x30C)
    struct.pack_into("<3I", flash, 0x300, START + 0x400, START + 0x420, START + 0x440)
    struct.pack_into("<2H2I", flash, 0x400, 6, 0, 0x11A9BC3A, START + 0x500)
    struct.pack_into("<2H2I", flash, 0x420, 6, 0, 0xB63CFFBB, START + 0x520)
    struct.pack_into("<2H3I", flash, 0x440, 7, 0, START + 0x540, filesystem, sectors * 4096)
    struct.pack_into("32s32s32s", flash, 0x500, version.encode(), name.encode(), b"MicroPython")
    count = len(flash) // 256
    pages = [
        block(START + 256 * n, bytes(flash[256 * n :][:256]), n, count, family or own_family) for n in range(count)
    ]
    erratum = [block(0x10FF_FF00, b"\xef" * 256, 0, 2, ABSOLUTE)] if own_family != RP2040 else []
    return b"".join(erratum + pages)
