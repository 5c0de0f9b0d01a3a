"""The RP2350 on rp2350js, with stock MicroPython and small programs."""

import os

import pytest

from qea.devices.emulator.pico import TICKS_PERIOD_S, Pico
from qea.generator.filesystem import unpack_files
from qea.generator.uf2 import FLASH_START
from support import emulator
from support.emulator import image, mpremote, read_until, served
from support.images import made_up_image

BOARD = "RPI_PICO2"


def running(program, **options):
    return emulator.running(program, board=BOARD, **options)


def test_the_instructions_that_are_corrected_and_a_wrap_of_the_ticks():
    program = """
        import machine, micropython, time
        @micropython.viper
        def guarded() -> int:
            try:
                return 6
            finally:
                machine.Pin(7, machine.Pin.OUT, value=1)
        timer, start = machine.Timer(-1), time.ticks_us()
        for _ in range(40):  # more than the SDK has alarms
            timer.init(period=1000, callback=print)
        pin = machine.Pin(9, machine.Pin.IN, machine.Pin.PULL_UP)
        pulled = pin.value()
        time.sleep_ms(900)
        print(guarded(), machine.Pin(7).value(), pulled, pin.value(), end=" ")
        print(machine.unique_id(), time.ticks_us() < start, "end")
    """
    pico = running(program, unique_id=b"12345678", uptime=TICKS_PERIOD_S - 0.6)
    pico.run_to(0.5)
    pico.set_input(9, False)
    assert b"6 1 1 0 b'12345678' True end" in read_until(pico, b"end")


def test_the_uart_interrupts_after_32_idle_bits_and_times_are_the_firmwares_own():
    pico = running("""
        import machine, select, time
        uart = machine.UART(1, 57600, rx=machine.Pin(5))
        pin = machine.Pin(2, machine.Pin.OUT)
        poll = select.poll()
        poll.register(uart, select.POLLIN)
        poll.poll()
        pin.on(); time.sleep_us(700); pin.off()
        print(uart.read(), "end")
    """)
    pico.run_to(0.3)
    ends = pico.send_serial(5, b"abc", 57600)
    assert b"b'abc'" in read_until(pico, b"end")
    _, rise, fall = pico.edges
    assert 0 < rise.time - ends[-1] - 32 / 57600 < 150e-6
    assert 700e-6 < fall.time - rise.time < 740e-6


def test_the_watchdog_releases_the_pins_and_the_flash_outlasts_a_power_cut():
    pico = running("""
        import machine, os, time
        if "mark" not in os.listdir():
            with open("mark", "w") as file:
                file.write("kept")
            machine.Pin(2, machine.Pin.OUT, value=1)
            machine.WDT(timeout=500)
            time.sleep(9)
        print(open("mark").read(), machine.reset_cause() == machine.WDT_RESET, "end")
    """)
    assert b"kept True" in read_until(pico, b"end")
    assert [edge.level for edge in pico.edges] == [True, None]
    assert pico.edges[1].time - pico.edges[0].time == pytest.approx(0.5, abs=0.01)
    pico.run_for(20)
    assert pico.resets == 1
    pico.power_cycle()
    assert b"kept False" in read_until(pico, b"end")
    assert unpack_files(pico.flash.contents()[image(board=BOARD).filesystem.start - FLASH_START :])["mark"] == b"kept"


def test_pio_keeps_time_while_the_core_sleeps_or_waits_for_the_flash():
    pico = running("""
        import machine, rp2, time
        @rp2.asm_pio(set_init=rp2.PIO.OUT_LOW)
        def pulse():
            pull()
            mov(x, osr)
            set(pins, 1)
            label("high")
            jmp(x_dec, "high")
            set(pins, 0)
        sm = rp2.StateMachine(0, pulse, freq=1_000_000, set_base=machine.Pin(2))
        for _ in range(4):
            sm.put(20_000 - 2)
        sm.active(1)
        time.sleep_ms(30)
        rp2.Flash().ioctl(6, 300)
        time.sleep_ms(30)
        print("done")
    """)
    read_until(pico, b"done")
    times = [edge.time for edge in pico.edges[-8:]]
    assert pico.flash.erases
    widths = [fall - rise for rise, fall in zip(times[::2], times[1::2], strict=True)]
    assert widths == pytest.approx([0.02] * 4, abs=1e-8)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_emulate_follows_the_stations_board(tmp_path):
    (tmp_path / "tower.toml").write_text('board = "RPI_PICO2_W"')
    options = "--blank", "--station", tmp_path / "tower.toml", "--flash", tmp_path / "flash.bin"
    with served(*options, board="RPI_PICO2_W") as board:
        assert "RPI_PICO2_W" in mpremote(board.port, "exec", "import sys; print(sys.implementation._build)")
    assert Pico((tmp_path / "flash.bin").read_bytes()).board == "RPI_PICO2_W"


@pytest.mark.parametrize("has_node", [True, False])
def test_without_its_parts_the_rig_fails_and_says_how_to_install_them(qea, tmp_path, monkeypatch, has_node):
    monkeypatch.setenv("QEA_CACHE", str(tmp_path))
    monkeypatch.setattr("shutil.which", lambda program: program if has_node else None)
    (tmp_path / "tower.toml").write_text(f'board = "{BOARD}"')
    (tmp_path / "stock.uf2").write_bytes(made_up_image(BOARD))
    outcome = qea(
        "check", "--device", "pico-emu", "--station", tmp_path / "tower.toml", "--image", tmp_path / "stock.uf2"
    )
    assert (outcome.status, outcome.err.count("\n")) == (3, 1)
    assert f'npm install --ignore-scripts --no-save --prefix "{tmp_path / "rp2350js"}" rp2350js@' in outcome.err
    assert ("install Node.js" in outcome.err) != has_node
