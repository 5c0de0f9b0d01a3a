"""Station and rig files as people save and mistype them."""

import pytest

from qea.devices.rig import load_rig
from qea.errors import InputError
from qea.station import load_station

STATION = 'name = "Tårn"  # 3 m, 20 °C\n[sonic]\nmax_w = 7.5\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_however_it_was_saved(save, caplog, encoding, end):
    station = load_station(save(STATION.replace("\n", end).encode(encoding)))
    assert (station.name, station.sonic.max_w) == ("Tårn", 7.5)
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_an_unknown_code_page_matters_only_in_values(save):
    assert load_station(save('name = "a"  # башня'.encode("cp1251"))).name == "a"
    with pytest.raises(InputError, match=r"line 1 .* save the file as UTF-8"):
        load_station(save('name = "башня"'.encode("cp1251")))


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("max_w = 7,5", "line 2: max_w = 7,5: .*decimal comma"),
        ("baud = 57,600", "thousands separator"),
        ("model = \u201cgill-windmaster\u201d", "typographic quotes"),
        ("model = gill-windmaster", "needs double quotes"),
        ('model = "gill-windmaster', "never closed"),
        ("max_w\xa0= 7", "no-break"),
        ("max_w = \u22127", "typographic dash"),
        ("max_w = .5", "digit on each side"),
        ("max_w = 7 m/s", "without its unit"),
        ("max_w =", "no value"),
        ("max_w: 7", "key = value"),
        ("; a note", "starts with #"),
        ("rx_pin = 01", "leading zeros"),
        ("w_boost = True", "lower case"),
        ("max_w = 7\nmax_w = 8", "line 3: .*twice"),
        ('max_w = "7"', "without quotes"),
        ('max_w = "7,5"', "decimal point"),
        ("baud = 9600.0", "whole number"),
        ("Max_W = 7", "did you mean sonic.max_w"),
        ("baud = " + "9" * 5000, "not valid TOML"),
    ],
    ids=lambda text: text[:24],
)
def test_slips_are_explained(save, line, advice):
    with pytest.raises(InputError, match=advice):
        load_station(save(f"[sonic]\n{line}\n"))


@pytest.mark.parametrize(
    ("line", "advice"), [('station = "C:\\Users\\a.toml"', "single quotes"), ("", "boards.a.port is missing")]
)
def test_slips_in_a_rig_file(save, line, advice):
    with pytest.raises(InputError, match=advice):
        load_rig(save(f"[boards.a]\n{line}\n"))
