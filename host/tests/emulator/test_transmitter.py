import pytest

from support.emulator import read_until, running


@pytest.mark.parametrize(("number", "pin"), [(0, 12), (1, 4)])
def test_bytes_leave_at_line_rate_however_many_the_fifo_holds(number, pin):
    pico = running(f"""
        import machine, time
        uart = machine.UART({number}, 115200, tx=machine.Pin({pin}))
        uart.write(bytes(range(100)))
        print(uart.txdone(), end=" ")
        time.sleep_ms(10)
        print(uart.txdone(), "end")
    """)
    uart, starts = pico.uarts[number], []
    uart.on_send = lambda byte: starts.append(pico.now)
    assert read_until(pico, b"end").startswith(b"False True")
    assert (uart.sent, uart.tx_pins) == (bytes(range(100)), [pin])
    assert starts[-1] - starts[0] == pytest.approx(99 * 10 / uart.baud, abs=1e-8)
