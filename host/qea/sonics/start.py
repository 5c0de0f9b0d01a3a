"""What the board sends to an instrument that has fallen silent, in steps that are half a second apart."""

from qea.station.sonic import Sonic

# CSAT3 manual, table B-1.
_CSAT3_RATES = {1: "2", 2: "5", 3: "6", 5: "7", 6: "8", 10: "9", 12: "a", 15: "b", 20: "c", 30: "d", 60: "e"}


def start_steps(sonic: Sonic) -> list[bytes]:
    """The steps, of which an empty one is a pause. There are none for an instrument without a known command."""
    if sonic.start_command is not None:
        return [line.encode() for line in sonic.start_command.splitlines(keepends=True)]
    if sonic.model.startswith("gill-windmaster"):
        return [b"Q\r\n"]  # leaves the configuration mode (manual 1561-PS-0001, 10.2)
    if sonic.model.startswith("gill-r3"):
        return [b"EXIT\r\n"]  # leaves the interactive mode (manual 1210-PS-0015, 8.15)
    if sonic.model.startswith("young"):
        return [b"X"] * 3  # each leaves one of the nested menus
    if sonic.model == "campbell-csat3":
        return _csat3(sonic.rate_hz)
    return []


def _csat3(rate_hz: float) -> list[bytes]:
    """It forgets unsaved settings with its power (manual, section 12 and appendix B).

    After a new rate it acquires its signals for some seconds, so `&` is sent once soon and once more after that.
    """
    code = {float(rate): code for rate, code in _CSAT3_RATES.items()}.get(rate_hz)
    rate = [f"A{code}".encode()] if code else []
    return [b"T", b"ri 1\r", b"rs 1\r", b"D", *rate, b"", b"&", *[b""] * 19, b"&"]
