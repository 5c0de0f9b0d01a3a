"""The [sonic] table, delays, advice, and the parsers as a Pico gets them."""

import numpy as np
import pytest

from qea.errors import InputError
from qea.generator.compiler import compile_modules
from qea.protocol.sonic import DAMAGED, FLAGGED
from qea.station import load_station
from support.sonics import MODELS, gill_line, sonic, source, weather


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("baud = 9600\nrate_hz = 32", "baud = 9600 cannot carry rate_hz = 32 of gill-windmaster, which takes 15360"),
        ('model = "gill-r3"\nw_boost = true', "not of gill-r3; remove it"),
        ("bandwidth_hz = 10", "not of gill-windmaster; remove it"),
        ('model = "young-81000"\nbaud = 4800', "raise baud to 9600"),
        ('model = "gill-windmaster"\nrate_hz = 100\nbaud = 38400', "raise baud to 57600"),
        ("scale = 0.01", 'scale is a setting of model = "delimited"'),
        ('start_command = "GO"', "set tx_pin"),
        (f'tx_pin = 0\nstart_command = "{"G" * 33}"', "each of at most 32 characters"),
        ('model = "csat3"', "campbell-csat3"),
    ],
)
def test_impossible_settings_are_refused(tmp_path, keys, message):
    (tmp_path / "station.toml").write_text(f"[sonic]\n{keys}\n")
    with pytest.raises(InputError, match=message):
        load_station(tmp_path / "station.toml")


@pytest.mark.parametrize(
    ("model", "keys", "delay_ms", "wire_ms"),
    [
        ("gill-windmaster-binary", {"baud": 19200, "w_boost": True}, None, 6.77),
        ("gill-r3-binary", {"baud": 9600}, 20, 13.54),
        ("campbell-csat3", {"baud": 9600}, 100, 12.5),
        ("campbell-csat3b", {"baud": 115200}, None, 3.82),
        ("campbell-csat3b", {"baud": 115200, "bandwidth_hz": 5}, 800, 3.82),
        ("campbell-ec100-binary", {"baud": 115200}, 200, 5.03),
    ],
)
def test_delays(model, keys, delay_ms, wire_ms):
    instrument = sonic(model, **keys)
    assert instrument.delay_s == (delay_ms and pytest.approx(delay_ms / 1000))
    assert instrument.wire_s == pytest.approx(wire_ms / 1000, abs=1e-5)


def test_parsers_compile_for_a_pico():
    modules = source(viper=True).modules
    compiled = compile_modules(modules, "armv6m")
    assert {sonic(model).module.replace(".", "_") for model in MODELS} < set(compiled)
    assert all(code[2] >> 2 == 4 for name, code in compiled.items() if name.startswith("sonics_"))  # holds armv6m code


def advice(parse, model, data):
    parsed = parse(model, data)
    fault, status = ([(0, 0)] + [(event.fault, event.status) for event in parsed.of(FLAGGED, DAMAGED)])[-1]
    counts = {"good": len(parsed.good), "flagged": len(parsed.of(FLAGGED)), "damaged": len(parsed.of(DAMAGED))}
    return sonic(model).explain(fault, status, noise=parsed.noise, **counts)


GOOD_LINE = gill_line("Q,+001.61,-001.51,-000.16,M,00,")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "nothing arrives from the sonic on pin 1"),
        (gill_line("Q,335.3,001.261,-001.282,M,00,"), "UVW output (M1)"),
        (gill_line("Q,+001.61,-001.51,-000.16,K,00,"), "m/s (U1)"),
        (gill_line("02,18,+01.61,-01.51,-00.16,346.15,"), "do not have the fields of gill-windmaster"),
        (GOOD_LINE + gill_line("Q,,,,M,05,"), "flagged 1 of 2 samples (transducer pairs 1 and 3 failed)"),
        (GOOD_LINE + gill_line("Q,,,,M,00,"), "1 of 2 samples had no usable wind"),
        (GOOD_LINE + GOOD_LINE.replace(b"61", b"71"), "1 of 2 sentences were damaged"),
    ],
)
def test_advice(parse, data, words):
    assert words in advice(parse, "gill-windmaster", data)


def test_a_rare_bad_sentence_needs_no_advice(parse):
    assert advice(parse, "gill-windmaster", GOOD_LINE * 100 + gill_line("Q,,,,M,05,")) is None


def misheard(sentences, ratio):
    """What a UART makes of 8N1 bytes when its baud rate is `ratio` times theirs."""
    levels = []
    for sentence in sentences:
        levels += [level for byte in sentence for level in (0, *(byte >> bit & 1 for bit in range(8)), 1)] + [1] * 100
    heard, time = bytearray(), 0.0
    while time < len(levels) - 100:
        if levels[int(time)]:
            time = int(time) + 1
        else:
            heard.append(sum(levels[int(time + (1.5 + bit) / ratio)] << bit for bit in range(8)))
            time += 9.5 / ratio
    return bytes(heard)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("ratio", [1 / 2, 2 / 3, 3 / 2, 3])
def test_wrong_baud_rate_is_named(parse, model, ratio):
    sentences = sonic(model).encode(*weather(40)).sentences
    assert misheard(sentences, 1) == b"".join(sentences)
    assert f"set the sonic to {sonic(model).sonic.baud} baud" in advice(parse, model, misheard(sentences, ratio))


@pytest.mark.parametrize("model", MODELS)
def test_failing_instrument_is_not_blamed_on_the_line(parse, model):
    played = sonic(model).encode(None, None, np.full(10, np.nan), None)
    assert "its paths" in advice(parse, model, b"".join(played.sentences))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("rate_hz", [20, 50])
def test_the_default_baud_rate_is_one_that_the_instrument_has(model, rate_hz):
    settings = sonic(model, rate_hz=rate_hz).sonic
    most = 19200 if model == "campbell-csat3" else 38400 if model.startswith("young") else 57600
    assert settings.baud in settings.baud_rates and settings.baud <= most and not list(settings.doubts())


@pytest.mark.parametrize(
    ("keys", "baud", "warning"),
    [
        ('model = "campbell-csat3"\nbaud = 57600', 57600, "not a rate that campbell-csat3 has; use 9600 or 19200"),
        ('model = "young-81000"\nbaud = 57600\nrate_hz = 100', 57600, "young-81000 has; use 38400, here"),
        ('model = "campbell-csat3"\nrate_hz = 100', 19200, None),
        ('model = "metek-usa1"\nbaud = 14400', 14400, None),
        ('model = "metek-usa1"\ntx_pin = 0', 57600, "sonic.tx_pin sends nothing"),
    ],
)
def test_a_file_that_the_instrument_cannot_follow_opens_with_a_warning(tmp_path, caplog, keys, baud, warning):
    (tmp_path / "station.toml").write_text(f"[sonic]\n{keys}\n")
    assert load_station(tmp_path / "station.toml").sonic.baud == baud
    assert warning in caplog.text if warning else not caplog.text


def test_advice_never_asks_for_a_baud_rate_that_the_instrument_lacks():
    line = sonic("campbell-csat3", baud=57600).explain(0, noise=500)
    assert "use 9600 or 19200" in line and "set the sonic to 57600" not in line
