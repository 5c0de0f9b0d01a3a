"""`qea devices`."""

import pytest

from qea.devices.discovery import Port
from qea.devices.rig import load_rig
from qea.devices.serial_port import open_port
from qea.generator.targets import board_source
from qea.station import Station

PATIENT = "--timeout", 60


def test_it_tells_what_runs_on_each_port_and_stops_nothing(qea, hub, tmp_path):
    running, blank = hub.plug(), hub.plug("prompt")
    hub.ports = [Port("instrument", "0403:6001", "A50285BI")]
    (tmp_path / "media" / "RPI-RP2").mkdir(parents=True)
    (tmp_path / "media" / "RPI-RP2" / "INFO_UF2.TXT").write_text("UF2 Bootloader v3.0\nBoard-ID: RPI-RP2\n")
    found = qea("devices", "--json", *PATIENT).json["devices"]
    assert [(entry["state"], entry["usb_id"], entry["serial_number"]) for entry in found] == [
        ("firmware", "2e8a:0005", running.serial),
        ("micropython", "2e8a:0005", blank.serial),
        ("unasked", "0403:6001", "A50285BI"),
        ("bootsel", None, None),
    ]
    assert found[0]["build_id"] == board_source(Station()).build_id
    assert (found[1]["micropython"], found[1]["machine"]) == ("1.28.0", "Raspberry Pi Pico with RP2040")
    assert not {1, 3, 4} & {*running.heard, *blank.heard}
    assert running.serial in qea("devices", *PATIENT).out


def test_a_rigs_boards_are_listed_by_name_even_if_they_are_absent(qea, hub, rig, tmp_path):
    (tmp_path / "same.toml").write_text("")
    (tmp_path / "changed.toml").write_text("[quantizer]\nthreshold = 2.4")
    hub.ports = [Port("adapter", "0403:6001", "A50285BI")]
    rig(
        current={"port": hub.plug().port.identity, "station": "same.toml", "sonic_port": "id:A50285BI"},
        stale={"port": hub.plug().port.identity, "station": "changed.toml"},
        gone={"port": "id:e661000000000009"},
        soft={"port": "sim"},
    )
    found = qea("devices", "--json", "--all", *PATIENT).json["devices"]
    assert [(entry["name"], entry["state"], entry["up_to_date"]) for entry in found] == [
        ("current", "firmware", True),
        ("stale", "firmware", False),
        ("gone", "absent", None),
        ("soft", "virtual", None),
        (None, "sonic", None),
    ]


@pytest.mark.fault(8)
def test_a_silent_a_chattering_and_a_busy_port_hold_nobody_up(qea, hub):
    hub.plug("hung"), hub.plug("chattering")
    with open_port(hub.plug("prompt").port.url):
        silent, chattering, busy = qea("devices", "--json", "--timeout", 2).json["devices"]
    assert (silent["state"], chattering["state"], busy["state"]) == ("silent", "other", "busy")
    assert "another program has it open" in busy["detail"]


def test_it_writes_a_rig_file_that_check_can_use_and_later_adds_to_it(qea, hub, tmp_path):
    assert qea("devices", "--write-rig").status == 3
    assert not (tmp_path / "rig.toml").exists()
    first = hub.plug()
    assert qea("devices", "--write-rig", *PATIENT).status == 0
    assert qea("check", "--device", "board1", "--samples", 200, "--max-latency-us", 1e9).status == 0
    hub.plug("prompt", serial="c10ec10ec10ec10e"), hub.plug("prompt", serial="c10ec10ec10ec10e")
    assert "added board2, board3" in qea("devices", "--write-rig", *PATIENT).err
    assert "has all these boards" in qea("devices", "--write-rig", *PATIENT).err
    ports = [board.port for board in load_rig("rig.toml").boards.values()]
    assert ports == [f"id:{first.serial}", "usb:1-1.2", "usb:1-1.3"]
