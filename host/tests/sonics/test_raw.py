"""`qea log --raw`: the bytes, and the model and the baud rate that they fit."""

from argparse import Namespace
from functools import partial

import numpy as np
import pytest

from qea.cli import raw
from qea.devices.emulator import open_emulator
from qea.devices.link import Link
from qea.logbook.board import FieldBoard
from qea.logbook.formats import Fit, best_fit
from qea.logbook.raw import listen
from qea.logbook.reports import read_reports
from qea.protocol.sonic import FAULT_POLAR
from qea.station import Station
from support.emulator import image_path
from support.field import gusts, mast, sentences
from support.sonics import MODELS, gill_line, sonic, weather


@pytest.mark.parametrize("model", MODELS)
def test_each_model_is_named_from_a_short_stretch(model):
    data = b"".join(sonic(model).encode(*weather(40)).sentences)
    assert best_fit(data[7:407]).model == model


def test_what_fits_with_a_fault_and_what_fits_nothing():
    polar = gill_line("Q,335,001.26,-001.28,M,00,")
    assert best_fit(polar[9:] + polar) == Fit("gill-windmaster", 1, FAULT_POLAR)
    assert best_fit(b"12:00:01 U 1.5 V -0.8 W 3E-1\r\n" * 5) == Fit("delimited", 4, fields=7)
    for data in (np.random.default_rng(0).bytes(400), bytes(400), b"\r\nCONFIGURATION MODE\r\n" * 5):
        assert best_fit(data) is None


def test_text_is_shown_by_the_line_and_other_bytes_in_hex():
    dump = raw.Dump()
    assert dump.rows(b"\x02Q,+1") + dump.rows(b",\x0335\r") == []
    assert dump.rows(b"\n1\t2\r3") == ["<STX>Q,+1,<ETX>35<CR><LF>", "1<TAB>2<CR>"]
    assert dump.rows(b"\x1b\xff" * 12) == ["33" + " 1b ff" * 11 + " 1b"]
    assert dump.rows(b"", ended=True) == ["ff"]


def hear(tower, pieces, per_look=2):
    """What `listen` makes of the pieces, of which so many arrive after each of its requests."""
    waiting, gaps = list(pieces), []

    def arrive(data, gap):
        gaps.append(gap)
        if not (waiting or data):
            raise KeyboardInterrupt
        tower.send(waiting[:per_look])
        del waiting[:per_look]

    tower.device.sleep_until = lambda time: None
    return listen(tower.board, 600, arrive), any(gaps)


def test_a_board_that_samples_goes_on_while_its_bytes_are_copied():
    with mast() as tower, mast() as undisturbed:
        pieces = sentences(tower.station, gusts(40)).sentences
        heard, gap = hear(tower, pieces)
        undisturbed.send(pieces)
        assert tower.edges(2, 3) == undisturbed.edges(2, 3) != []
    assert (heard.data, gap) == (b"".join(pieces), False)
    assert (heard.fit.model, heard.baud, heard.advice) == ("gill-windmaster", 57600, None)


def test_bytes_that_the_link_cannot_keep_up_with_are_known_to_be_missing():
    with mast() as tower:
        pieces = sentences(tower.station, gusts(60)).sentences
        heard, gap = hear(tower, pieces, per_look=30)
        assert tower.board.live().n == 60
    assert gap and heard.data == b"".join(pieces)[:1024]


@pytest.mark.parametrize(
    ("pieces", "advice"),
    [
        (sonic("campbell-csat3b").encode(*weather(6)).sentences, 'set sonic.model = "campbell-csat3b" in the station'),
        ([b"7,1.5,-0.8,0.31,12.81\r\n"] * 6, '"delimited" and sonic.fields to the line\'s 5 fields'),
        ([gill_line("Q,335,001.26,-001.28,M,00,")] * 6, "UVW output (M1)"),
        ([], "nothing arrives"),
    ],
)
def test_what_to_change_is_named(pieces, advice):
    with mast() as tower:
        assert advice in hear(tower, pieces)[0].advice


def test_the_command_shows_the_lines_and_names_the_model(capsys, caplog):
    waiting = [gill_line("02,18,+01.61,-01.51,-00.16,346.15,")] * 3

    def arrive(time):
        if not waiting:
            raise KeyboardInterrupt
        tower.send([waiting.pop()])

    with mast() as tower:
        tower.device.sleep_until = arrive
        assert raw.run(tower.board, Namespace(raw=600, json=False)) == 0
    line = "<STX>02,18,+01.61,-01.51,-00.16,346.15,<ETX>11<CR><LF>"
    assert capsys.readouterr().out.splitlines() == [line] * 3 + ["", "The bytes fit gill-r3 at 57600 baud."]
    assert 'set sonic.model = "gill-r3"' in caplog.text


def test_the_command_says_that_nothing_arrives(qea):
    outcome = qea("log", "--raw", "0.2", "--device", "sim", "--json")
    assert (outcome.status, outcome.json["bytes"], outcome.json["model"]) == (0, "", None)
    assert "nothing arrives" in outcome.err


@pytest.mark.slow
def test_an_emulated_pico_finds_the_baud_rate_and_then_samples_and_reports_at_its_own(tmp_path):
    station = Station.model_validate({"field": {"report_pin": 8}, "quantizer": {"interval_s": 1}})
    device = open_emulator(station, image=image_path())
    pico = device.pico
    with Link(device) as link:
        board = FieldBoard(link)
        # The emulated UART decides how it will hear bytes when they are queued, so each is queued when it is due.
        for index, sentence in enumerate(sonic("young-81000").encode(*weather(12)).sentences):
            pico.chip.alarm(partial(pico.send_serial, 1, sentence, 19200)).after(index * 0.25e9)
        silent_at = pico.now + 3
        heard = listen(board, 0.5)
        assert (heard.fit.model, heard.baud) == ("young-81000", 19200)
        assert 'set sonic.model = "young-81000" and sonic.baud = 19200' in heard.advice
        pico.run_to(silent_at)
        assert not any(edge.level for edge in pico.edges if edge.pin in (2, 3))

        pico.run_to(pico.send_serial(1, sentences(station, [3]).sentences[0], 57600)[-1] + 0.001)
        assert pico.level(2)
        logger = pico.uarts[1]
        assert pico.run_until(lambda: b"\n" in logger.sent, 10)
        assert (logger.tx_pins, round(logger.baud, -2)) == ([8], 9600)
        (tmp_path / "lines").write_bytes(logger.sent)
        assert read_reports(tmp_path / "lines") == list(board.records(1, 2))
