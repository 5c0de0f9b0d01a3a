"""PIO keeps the chip's time, whatever the core does."""

import pytest

from support.emulator import read_until, running

PULSES = """
    import machine, rp2, time
    @rp2.asm_pio(set_init=rp2.PIO.OUT_LOW, fifo_join=rp2.PIO.JOIN_TX)
    def pulse():
        pull()
        mov(x, osr)
        set(pins, 1)
        label("high")
        jmp(x_dec, "high")
        set(pins, 0)
    sm = rp2.StateMachine(0, pulse, freq=125_000_000, set_base=machine.Pin(2))
    for _ in range(8):
        sm.put(2_500_000 - 2)
    flash = rp2.Flash()
    sm.active(1)
    time.sleep_ms(50)
    flash.ioctl(6, 300)
    time.sleep_ms(70)
    print("done")
"""

STOPWATCH = """
    import array, machine, rp2, time
    @rp2.asm_pio()
    def width():
        mov(x, invert(null))
        wait(1, pin, 0)
        label("high")
        jmp(x_dec, "next")
        label("next")
        jmp(pin, "high")
        mov(isr, invert(x))
        push()
    pin = machine.Pin(5, machine.Pin.IN)
    sm = rp2.StateMachine(4, width, freq=125_000_000, in_base=pin, jmp_pin=pin)
    counts, dma = array.array("I", [0, 0]), rp2.DMA()
    dma.config(read=sm, write=counts, count=2, ctrl=dma.pack_ctrl(inc_read=False, treq_sel=12), trigger=True)
    sm.active(1)
    print("ready")
    time.sleep_ms(100)
    print(*counts, "done")
"""


def test_pulses_keep_their_length_while_the_core_sleeps_or_waits_for_the_flash():
    pico = running(PULSES)
    read_until(pico, b"done")
    times = [edge.time for edge in pico.edges[-16:]]
    assert pico.flash.erases
    assert [fall - rise for rise, fall in zip(times[::2], times[1::2], strict=True)] == pytest.approx(
        [0.02] * 8, abs=1e-9
    )


def test_a_machine_times_a_pin_that_is_driven_from_outside():
    pico = running(STOPWATCH)
    read_until(pico, b"ready\r\n")
    widths = []
    for seconds in (0.03, 1e-5):
        pico.run_for(0.01)
        pico.set_input(5, True)
        rose = pico.now
        pico.run_for(seconds)
        pico.set_input(5, False)
        widths.append(pico.now - rose)
    counts = read_until(pico, b"done").split()[:2]
    assert [16e-9 * int(count) for count in counts] == pytest.approx(widths, abs=24e-9)
