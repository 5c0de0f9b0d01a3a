import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qea.errors import InputError
from qea.settings import Section
from qea.station import Station, load_station, update_station
from qea.station.advice import advice
from qea.station.boards import BOARDS
from qea.station.model import Valves
from qea.station.template import station_text


@pytest.fixture
def load(tmp_path):
    def run(text, encoding="utf-8"):
        path = tmp_path / "tower.toml"
        path.write_bytes(text.encode(encoding))
        return load_station(path)

    return run


@pytest.mark.parametrize("board", BOARDS)
def test_a_board_alone_is_a_sound_station(load, board):
    station = load(f'board = "{board}"')
    assert [line for line in advice(station) if not re.search("has ever been run|SD card", line)] == []
    assert Station.model_validate(station.model_dump()) == station


@pytest.mark.parametrize("board", BOARDS)
def test_init_lists_every_key_and_reads_back(qea, tmp_path, board):
    path = tmp_path / "tower.toml"
    assert qea("init", path, "--board", board.lower()).status == 0
    station = load_station(path)
    assert station == Station(name="tower", board=board)
    for _, section in station:
        for key in type(section).model_fields if isinstance(section, Section) else ():
            assert re.search(rf"^(# )?{key} = .* # \w*", path.read_text(), re.MULTILINE)


def test_the_pins_that_init_suggests_are_free(load):
    station = load(re.sub(r"(?m)^# (\w+_pin =)", r"\1", station_text(Station())))
    assert station.valves.vent_pin is not None


def test_init_keeps_an_existing_file(qea, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "station.toml").write_text("name = 'mine'")
    assert qea("init").status == 2
    assert load_station("station.toml").name == "mine"
    assert qea("init", "--force").status == 0
    assert load_station("station.toml").name == "station"


@given(st.text(min_size=1, max_size=30))
def test_any_name_stays_text(name):
    assert tomllib.loads(station_text(Station(name=name)))["name"] == name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_is_read_however_it_was_saved(load, encoding):
    assert load('name = "Hyytiälä"\r\n[valves]\r\nup_pin = 6\r\n', encoding).name == "Hyytiälä"


@pytest.mark.parametrize(
    ("board", "label", "number"), [("RPI_PICO", "GP6", 6), ("ESP32_GENERIC", "gpio27", 27), ("PYBV11", "Y3", 103)]
)
def test_a_pin_can_be_given_by_its_label(load, board, label, number):
    assert load(f'board = "{board}"\nvalves.up_pin = "{label}"').valves.up_pin == number


def test_a_table_given_as_a_model_takes_the_boards_defaults():
    assert Station(board="ESP32_GENERIC", valves=Valves(up_pin=27)).valves == Valves(up_pin=27, down_pin=26)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("valves.up_pin = 1", "valves.up_pin = 1 is also sonic.rx_pin; choose a free pin"),
        ("valves.marker_pin = 3", "valves.marker_pin = 3 is also valves.down_pin"),
        ("valves.up_pin = 30", "valves.up_pin = 30 is not a pin of RPI_PICO; choose from 0-22, 25-28"),
        ("valves.up_pin = 'X1'", "valves.up_pin = 'X1' is not a pin of RPI_PICO"),
        ("valves.up_pin = '6'", "write it without quotes"),
        ("valves.up_pin = 0", "valves.up_pin = 0 is the transmit pin of sonic.uart = 0"),
        ("valves.up_pin = true", "valves.up_pin = true"),
        ("sonic.rx_pin = 5", "sonic.rx_pin = 5 cannot reach sonic.uart = 0 on RPI_PICO; choose from 1, 13, 17"),
        ("sonic.uart = 2", "sonic.uart = 2 is not a free UART of RPI_PICO; choose from 0, 1"),
        ("board = 'RPI_PICO_W'\nvalves.up_pin = 25", "valves.up_pin = 25 belongs to the radio"),
        ("board = 'ESP32_GENERIC'\nvalves.up_pin = 34", "valves.up_pin = 34 is an input only"),
        ("board = 'ESP32_GENERIC'\nvalves.up_pin = 6", "valves.up_pin = 6 belongs to the flash"),
        ("board = 'PYBV11'\nvalves.up_pin = 'Y13'", "Y13 is not a pin of PYBV11; choose from X1-X12, X18-X22, Y1-Y12"),
        ("board = 'rpi-pico2'", "did you mean RPI_PICO2?"),
        ("board = 5", "board = 5"),
        ("valves = 5", "valves should be a table"),
        ("valves.uppin = 5", "unknown key valves.uppin; did you mean valves.up_pin?"),
        ("quantizer.threshold = 4.5", "threshold = 4.5 must be below full_scale"),
        ("quantizer.full_scale = nan", "quantizer.full_scale = nan"),
        ("version = 99", "newer than this release"),
    ],
)
def test_an_impossible_value_is_refused_by_name(load, text, message):
    with pytest.raises(InputError, match=rf"tower.toml: .*{re.escape(message)}"):
        load(text)


def test_an_input_only_pin_can_listen_to_the_sonic(load):
    assert load("board = 'ESP32_GENERIC'\nsonic.rx_pin = 34").sonic.rx_pin == 34


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("quantizer = {full_scale = 5.0, threshold = 2.75}", []),
        ("quantizer = {full_scale = 6.0, threshold = 4.0}", ["quantizer.full_scale"]),
        ("sonic.baud = 460800", ["sonic.baud"]),
        ("quantizer.threshold = 1.0", ["quantizer.threshold"]),
        ("quantizer.diffusion = 'none'", ["quantizer.diffusion"]),
        ("board = 'ESP32_GENERIC_C3'\nvalves.up_pin = 8", ["valves.up_pin"]),
    ],
)
def test_advice_names_what_is_not_recommended(load, text, keys):
    assert [line.split()[0] for line in advice(load(text))] == keys


def test_an_update_keeps_the_comments(tmp_path):
    path = tmp_path / "tower.toml"
    path.write_text(station_text(Station(board="PYBV11")))
    before = path.read_text().count("#")
    assert update_station(path, "planar_fit", {"b1": 0.05}) == load_station(path)
    assert (load_station(path).planar_fit.b1, path.read_text().count("#")) == (0.05, before)
