import time

import pytest

from qea.devices.emulator.pico import TICKS_PERIOD_S
from qea.generator.filesystem import unpack_files
from qea.generator.uf2 import FLASH_START
from support.emulator import VERSIONS, image, read_until, running

RELAY = """
    import machine, select
    uart = machine.UART(0, 57600, rx=machine.Pin(1))
    pin = machine.Pin(2, machine.Pin.OUT)
    poll = select.poll()
    poll.register(uart, select.POLLIN)
    print("ready")
    while True:
        poll.poll()
        pin.toggle()
        print(uart.read(uart.any()).hex(), end=";")
"""


def ready(program, version=None, **options):
    pico = running(program, version, **options)
    read_until(pico, b"ready\r\n")
    assert pico.run_until(lambda: pico.asleep, 1)
    pico.run_for(0.03)
    pico.edges.clear()
    return pico


def files(pico):
    return unpack_files(pico.flash.contents()[image().filesystem.start - FLASH_START :])


@pytest.mark.parametrize("version", VERSIONS)
def test_the_repl_answers_and_the_core_sleeps_in_between(version):
    pico = ready("print('ready')", version, unique_id=b"12345678")
    pico.usb.write(b"import machine, os; print(machine.unique_id(), os.uname().release, 6 * 7)\r")
    assert f"b'12345678' {version} 42".encode() in read_until(pico, b" 42")
    pico.run_for(0.1)
    assert pico.idle_until > pico.now + 0.1


def test_edges_have_the_time_that_the_firmware_measures():
    pico = running("""
        import machine, time
        pin = machine.Pin(7, machine.Pin.OUT, value=0)
        pin.on(); time.sleep_us(700); pin.off()
        print("done")
    """)
    read_until(pico, b"done")
    assert [(edge.pin, edge.level) for edge in pico.edges] == [(7, False), (7, True), (7, False)]
    assert 700e-6 < pico.edges[2].time - pico.edges[1].time < 740e-6


def test_two_boards_repeat_each_other_to_the_cycle_whatever_the_wall_clock_does():
    first, second = running(RELAY), running(RELAY)
    for pico in (first, second):
        pico.send_serial(1, b"hello", 57600, at=0.3)
    first.run_to(0.4)
    for step in range(1, 41):
        second.run_to(step / 100)
        time.sleep(0.001)
    assert len(first.edges) > 1
    assert first.edges == second.edges


@pytest.mark.parametrize(("data", "idle_bits"), [(b"abc", 32), (b"abcd", 0)])
def test_the_uart_interrupts_at_four_bytes_or_after_32_idle_bits(data, idle_bits):
    pico = ready(RELAY)
    start = pico.now
    ends = pico.send_serial(1, data, 57600)
    assert ends[-1] - start == pytest.approx(len(data) * 10 / 57600, abs=1e-8)
    assert read_until(pico, b";") == data.hex().encode() + b";"
    assert 0 < pico.edges[0].time - ends[-1] - idle_bits / 57600 < 150e-6


def test_a_wrong_speed_is_garbled_and_a_wrong_pin_is_not_heard():
    pico = ready(RELAY)
    pico.send_serial(13, b"abcd", 57600)
    pico.run_for(0.01)
    assert not pico.edges
    pico.send_serial(1, b"\x0f", 28800)
    assert read_until(pico, b";").startswith(b"fe")


def test_a_flash_write_stalls_the_core_and_overruns_the_uart():
    pico = ready("""
        import machine, sys, rp2
        uart = machine.UART(0, 115200, rx=machine.Pin(1), rxbuf=1024)
        print("ready")
        sys.stdin.read(1)
        rp2.Flash().ioctl(6, 100)
        print(uart.any(), "bytes")
    """)
    pico.usb.write(b"x")
    assert pico.run_until(lambda: pico.flash.busy, 1)
    start = pico.now
    pico.send_serial(1, bytes(100), 115200)
    assert read_until(pico, b"bytes").startswith(b"32 ")
    assert pico.now - start > 0.044
    assert pico.uarts[0].overruns == 68


def test_a_power_cut_leaves_half_a_write():
    pico = running("import rp2; rp2.Flash().writeblocks(100, bytes(256), 0)")
    assert pico.run_until(lambda: pico.flash.busy, 1)
    pico.run_for(pico.flash.program_s / 2)
    pico.power_off()
    pico.run_for(1)
    page = pico.flash.contents()[image().filesystem.start - FLASH_START + 100 * 4096 :][:256]
    assert 100 < page.count(0) < 180


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("ending", ["machine.reset()", "machine.WDT(timeout=500); time.sleep(9)"])
def test_a_reset_releases_the_pins_keeps_the_flash_and_stops_the_watchdog(ending, version):
    program = f"""
        import machine, os, time
        if "mark" not in os.listdir():
            with open("mark", "w") as file:
                file.write("kept")
            machine.Pin(2, machine.Pin.OUT, value=1)
            {ending}
        print("again", machine.reset_cause() == machine.WDT_RESET, "end")
    """
    pico = running(program, version)
    assert b"again True" in read_until(pico, b"end")
    assert [edge.level for edge in pico.edges] == [True, None]
    assert pico.edges[1].time - pico.edges[0].time == pytest.approx(0.5 * ("WDT" in ending), abs=0.01)
    pico.run_for(20)
    assert pico.resets == 1
    assert files(pico)["mark"] == b"kept"
    pico.power_cycle()
    assert b"again False" in read_until(pico, b"end")


def test_inputs_the_calendar_and_a_wrap_of_the_ticks():
    program = """
        import machine, sys, time
        pin = machine.Pin(9, machine.Pin.IN, machine.Pin.PULL_UP)
        machine.RTC().datetime((2030, 12, 31, 1, 23, 59, 0, 0))
        start = time.ticks_us()
        print("ready")
        while sys.stdin.read(1):
            print(pin.value(), time.gmtime()[:5], time.ticks_us() < start, end=";")
    """
    pico = ready(program, uptime=TICKS_PERIOD_S - 30)
    pico.usb.write(b"x")
    assert read_until(pico, b";") == b"1 (2030, 12, 31, 23, 59) False;"
    pico.set_input(9, False)
    pico.run_for(90)
    pico.usb.write(b"x")
    assert read_until(pico, b";") == b"0 (2031, 1, 1, 0, 0) True;"


CHATTER = """
    import machine, sys, time
    pin = machine.Pin(2, machine.Pin.OUT)
    while True:
        sys.stdout.buffer.write(b"x" * 200)
        pin.toggle()
        time.sleep_ms(50)
"""


def longest_pause(pico, seconds):
    pico.edges.clear()
    pico.run_for(seconds)
    return max(later.time - earlier.time for earlier, later in zip(pico.edges, pico.edges[1:], strict=False))


def test_only_an_open_port_that_nobody_reads_blocks_the_board():
    pico = running(CHATTER, plugged=False)
    assert longest_pause(pico, 0.5) < 0.06
    assert not pico.usb.ready
    pico.usb.plug()
    assert longest_pause(pico, 2.6) > 0.5
    assert 4096 <= pico.usb.in_waiting < 4400
    pico.usb.dtr = False
    pico.run_for(0.6)
    assert longest_pause(pico, 0.5) < 0.06


def test_opening_the_port_brings_what_was_printed_before():
    pico = running("print('stale')")
    pico.usb.dtr = False
    pico.run_for(0.5)
    assert pico.usb.ready
    assert not pico.usb.in_waiting
    pico.usb.dtr = True
    assert b"stale" in read_until(pico, b">>>")


def test_a_users_pio_program_runs():
    pico = running("""
        import rp2
        from machine import Pin
        @rp2.asm_pio(set_init=rp2.PIO.OUT_LOW)
        def square():
            set(pins, 1)
            set(pins, 0)
        rp2.StateMachine(0, square, freq=20_000, set_base=Pin(2)).active(1)
    """)
    assert pico.run_until(lambda: len(pico.edges) > 6, 1)
    assert {edge[1:] for edge in pico.edges} == {(2, False), (2, True)}
