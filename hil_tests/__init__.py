"""The acceptance suite. A wheel carries this folder as `qea.acceptance`: run `pytest --pyargs qea.acceptance`.

Others have reported these faults of MicroPython boards. Tests that guard against one carry `@pytest.mark.fault(N)`.

1. A byte 0x03 in binary data acts as Ctrl-C.
2. A read of stdin waits for ever for the rest of a frame.
3. A USB driver sits on a write that exactly fills its packets.
4. A full receive ring drops bytes without a word.
5. Output that nobody reads stalls the main loop.
6. Echoes and a modem manager's probes arrive as input.
7. DTR and RTS reset an ESP32 when its port opens or closes.
8. A board that keeps talking renews a time-out for ever.
9. The UART overruns while flash is written.
10. Viper's `-x` and `~x` overwrite `x`.
11. A watchdog resets the board in mid-upload.
12. An RP2 reports every reset as the watchdog's.
13. The wrong one of two boards is chosen.
14. A port comes back under another name.
15. A cancelled job leaves its board locked.
16. A UF2 joined from firmware and files does not boot.
"""
