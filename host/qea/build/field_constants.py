"""The constants of a board that samples on its own. firmware/field_config.pyi says what each one means."""

import math

from qea.build.constants import Constant, counts
from qea.protocol.record import SEGMENT_RECORDS
from qea.sonics import instrument
from qea.sonics.delay import delay_budget
from qea.station import Station
from qea.station.boards import BOARDS
from qea.station.sonic import BITS_PER_BYTE

# The two UARTs, the timer and the watchdog, from the address maps in the chips' datasheets.
_RP2_REGISTERS = {
    "rp2040": ((0x4003_4000, 0x4003_8000), 0x4005_4000, 0x4005_8000),
    "rp2350": ((0x4007_0000, 0x4007_8000), 0x400B_0000, 0x400D_8000),
}
# Full files of records that are kept. Each leaves room for one more, and for two copies of the firmware.
_SEGMENTS = {"RPI_PICO_W": 26, "RPI_PICO2": 160, "RPI_PICO2_W": 128, "PYBV11": 1}
_USUAL_SEGMENTS = 62
_FASTEST_HZ = 100  # the bench plays recordings at their own rate, whatever the station's


def records_kept(station: Station) -> int:
    """How many records the board holds before it overwrites the oldest."""
    return SEGMENT_RECORDS * _SEGMENTS.get(station.board, _USUAL_SEGMENTS)


def field_constants(station: Station, *, registers: bool) -> dict[str, Constant]:
    """`registers` says whether the valves are written through the chip's registers."""
    board, sonic, field = BOARDS[station.board], station.sonic, station.field
    rp2 = registers and board.chip in _RP2_REGISTERS
    uarts, timer, watchdog = _RP2_REGISTERS[board.chip] if rp2 else ((), 0, 0)
    delay_us = round(1000 * delay_budget(station).queue_ms)
    constants: dict[str, Constant] = {
        "RP2": int(rp2),
        "UART_BASE": uarts[sonic.uart] // 4 if rp2 else 0,
        "TIMER_BASE": timer // 4,
        "WATCHDOG_BASE": watchdog // 4,
        "FIXED_UART_PINS": int(board.chip == "stm32f405"),
        "TIMER_ID": 0 if board.chip.startswith("esp32") else -1,
        "SPIN_US": 2500,
        "WAKE_US": 1500,
        "RECORDS_KEPT": records_kept(station),
        "MODEL": sonic.model.encode(),
        "HAS_COUNTER": int(instrument(sonic).has_counter),
        "UART_ID": sonic.uart,
        "RX_PIN": sonic.rx_pin,
        "BAUD": sonic.baud,
        "PERIOD_US": round(1e6 / sonic.rate_hz),
        "WIRE_US": round(1e6 * instrument(sonic).wire_s),
        "PATIENCE_US": 200 + 3_000_000 * BITS_PER_BYTE // sonic.baud,
        "INTERVAL_MS": 1000 * station.quantizer.interval_s,
        "INITIAL_SIGMA": counts(station.quantizer.initial_sigma_w),
        "LEAST_SAMPLES": station.settings().min_samples(sonic.rate_hz),
        "DELAY_US": delay_us,
        "QUEUE_SIZE": 1 << (math.ceil(delay_us * _FASTEST_HZ / 1e6) + 16).bit_length(),
        "SWAP_EVERY": field.swap_every,
        "ENABLE_LEVEL": int(field.enable_high),
        "WATCHDOG_MS": round(1000 * field.watchdog_s),
        "MAINTENANCE_MS": 1000 * field.maintenance_s,
    }
    for name, pin in {"BANK": field.bank_pin, "ENABLE": field.enable_pin, "LED": field.led_pin}.items():
        constants[f"HAS_{name}"] = int(pin is not None)
        # A pyboard's machine.Pin takes names only.
        constants[f"{name}_PIN"] = board.pin_name(pin) if pin and board.chip == "stm32f405" else pin or 0
    return constants
