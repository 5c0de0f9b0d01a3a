"""The probe's PIO programs. The assembler gives each function its own names, which no checker can see."""
# ruff: noqa: F821
# mypy: disable-error-code="name-defined, untyped-decorator"

import rp2

from qea.protocol.probe import SONIC_PIN, STAMPED_PINS


@rp2.asm_pio(in_shiftdir=rp2.PIO.SHIFT_LEFT)
def stamp() -> None:
    """Push the pins and the counter whenever a pin has changed. Either way round takes TICK_CYCLES.

    OSR is the counter, and Y holds the levels that were pushed last.
    """
    pull()
    mov(y, invert(null))
    wrap_target()
    label("look")
    mov(isr, null)
    in_(pins, STAMPED_PINS)
    mov(x, isr)
    jmp(x_not_y, "changed")
    mov(x, osr).delay(5)
    label("count")
    jmp(x_dec, "counted")
    label("counted")
    mov(osr, x)
    wrap()
    label("changed")
    mov(y, x)
    push()
    mov(isr, osr)
    push()
    mov(x, osr)
    jmp("count")


@rp2.asm_pio(out_init=rp2.PIO.OUT_LOW, out_shiftdir=rp2.PIO.SHIFT_RIGHT)
def follow_bytes() -> None:
    """Follow runs of bytes on the sonic's line, and set the sync pin at each run's first start bit.

    The first word is the number of cycles from a start bit to the middle of its stop bit. Each further one is a run:
    its length less one in 16 bits, and then the sync pin's level.
    """
    pull()
    mov(isr, osr)
    wrap_target()
    pull()
    out(y, 16)
    wait(0, gpio, SONIC_PIN)
    out(pins, 1)
    label("byte")
    mov(x, isr)
    label("bits")
    jmp(x_dec, "bits")
    jmp(y_dec, "more")
    wrap()
    label("more")
    wait(0, gpio, SONIC_PIN)
    jmp("byte")


@rp2.asm_pio()
def interrupt_after() -> None:
    """For each word, wait so many cycles and then interrupt the core."""
    pull()
    mov(x, osr)
    label("wait")
    jmp(x_dec, "wait")
    irq(rel(0))
