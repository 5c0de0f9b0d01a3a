"""A board that samples on its own, judged by its pins and its records."""

from datetime import timedelta

import numpy as np
import pytest

from qea.devices.sim_script import Script
from qea.method import Reference
from qea.method.alpha import IntervalStatistics
from support.bench import INTERPRETERS
from support.field import DOWN_PIN, NOON, PERIOD, UP_PIN, gusts, mast, sentences, spoiled
from support.sonics import MODELS

SHORT = {"interval_s": 10}
CORRECTED = {"sonic": {"w_boost": True}, "planar_fit": {"b0": 0.01, "b1": 0.05, "b2": -0.02}}


@pytest.mark.parametrize("interpreter", INTERPRETERS)
@pytest.mark.parametrize(
    "tables", [{}, CORRECTED, {"field": {"delay_ms": 2000}}], ids=["plain", "corrected", "delayed"]
)
def test_valves_and_records_equal_the_reference_from_the_first_sentence(interpreter, tables):
    with mast(interpreter, quantizer=SHORT, **tables) as tower:
        settings, delay = tower.station.settings(), (tower.station.field.delay_ms or 0) / 1000
        sent = sentences(tower.station, gusts(700))
        tower.send(sent.sentences)
        records, valve = tower.records(), tower.valve(PERIOD * np.arange(1, 701) + delay + 0.001)
    assert [(record.id, record.seeded, record.complete) for record in records] == [(1, 1, 1), (2, 0, 1), (3, 0, 1)]
    reference = Reference(settings, 20, settings.parameters(0, settings.initial_sigma_w))
    w = settings.condition(sent.w, sent.u, sent.v)
    for index, record in enumerate(records):
        taken = slice(200 * index + record.lost, 200 * index + 200)
        decisions = reference.run(w[taken])
        used = decisions.parameters
        assert (record.lost, record.missing, record.rejected) == ((1 + 20 * delay) * (index > 0), 0, 0)
        assert (valve[taken] == decisions.valve).all() and not valve[200 * index : taken.start].any()
        assert (record.offset, record.threshold, record.full_scale) == (used.offset, used.threshold, used.full_scale)
        assert (record.n, record.n_up, record.n_down) == (decisions.n, decisions.n_up, decisions.n_down)
        assert (record.residual_up, record.residual_down) == (decisions.r_up[-1], decisions.r_down[-1])
        openings = [(np.diff(1 * (decisions.valve == side), prepend=0) > 0).sum() for side in (1, -1)]
        assert [record.switches_up, record.switches_down] == openings
        stored = record.statistics()
        exact = IntervalStatistics.measure(w[taken], sent.ts[taken], decisions.valve, used.offset)
        assert vars(stored.w) == pytest.approx(vars(exact.w), abs=1e-5)
        assert vars(stored.ts) == pytest.approx(vars(exact.ts), abs=3e-4)  # each Ts is rounded to 0.001 K
        assert stored.cov_w_ts == pytest.approx(exact.cov_w_ts, abs=1e-4)


@pytest.mark.parametrize("delay_ms", [0, 0.5, 50, 130, 2000])
def test_each_edge_comes_after_the_delay_and_silence_shuts_the_valves(delay_ms):
    with mast(field={"delay_ms": delay_ms}) as tower:
        tower.blow([2, -2, 2])
        assert tower.wait(3).silent
        edges = [(round(time - delay_ms / 1000, 6), *rest) for time, *rest in tower.edges(UP_PIN, DOWN_PIN)]
    assert edges == [(0.05, 2, 1), (0.1, 2, 0), (0.1, 3, 1), (0.15, 3, 0), (0.15, 2, 1), (0.225, 2, 0)]


@pytest.mark.parametrize("interpreter", INTERPRETERS)
def test_an_unplugged_sonic_keeps_the_parameters_and_its_periods_are_counted(interpreter):
    with mast(interpreter, quantizer={"interval_s": 600}, valves={"vent_pin": 6}) as tower:
        assert tower.wait(700).ends_in_s is None
        assert not tower.edges(2, 3, 6) and not tower.records()
        tower.blow(gusts(100))
        tower.wait(1800)  # past a wrap of the microsecond ticks
        assert not any(tower.levels(pin, [705.076, 2500]).any() for pin in (2, 3, 6))
        assert tower.blow([0, 2]).n == 2
        assert tower.edges(2, 3, 6)[-1][1:] == (6, False)
        records = tower.records()
    assert [record.n for record in records] == [100, 0, 0]
    assert [record.n + record.missing for record in records] == pytest.approx([12000] * 3, abs=1)
    assert {(record.offset, record.full_scale, record.seeded) for record in records} == {(0, 2, True)}
    assert records[1].mean_w is records[1].mean_ts is records[1].max_latency_us is None


def test_bad_samples_open_nothing_and_are_counted_by_cause():
    with mast(quantizer={"interval_s": 1}) as tower:
        up, down, flagged, beyond = sentences(tower.station, [2, -2, np.nan, 11]).sentences
        tower.send([up, spoiled(down), up, flagged, beyond, b"", b"", down[:20], b"noise", *[up] * 12])
        (record,) = tower.records()
        assert tower.valve(PERIOD * np.arange(1, 11) + 0.001).tolist() == [1, 0, 1, 0, 0, 0, 0, 0, 0, 1]
        assert not tower.edges(DOWN_PIN)
    assert (record.n, record.rejected, record.missing, record.lost) == (13, 4, 3, 0)


@pytest.mark.parametrize("model", MODELS)
def test_a_million_random_bytes_move_no_valve(model):
    noise = np.random.default_rng(MODELS.index(model)).bytes(1_000_000)
    with mast(sonic={"model": model}, valves={"vent_pin": 6}) as tower:
        live = tower.send([noise[at : at + 10_000] for at in range(0, len(noise), 10_000)])
        assert (live.n, tower.edges(2, 3)) == (0, [])
        assert tower.blow([2] * 12).n_up >= 1


def test_intervals_follow_the_clock_once_it_is_set():
    with mast(quantizer=SHORT) as tower:
        tower.blow(gusts(250))
        tower.board.set_clock(NOON + timedelta(seconds=3))
        tower.blow(gusts(400))
        tower.board.set_clock(NOON + timedelta(seconds=23.2))  # a correction of the drift
        tower.blow(gusts(200))
        unset, cut, *whole = tower.records()
    assert (unset.clock_set, unset.complete, unset.end - unset.start) == (False, True, timedelta(seconds=10))
    assert (cut.clock_set, cut.complete, cut.start) == (True, False, NOON + timedelta(seconds=0.55))
    assert [(record.start - NOON).total_seconds() for record in whole] == [10, 20]
    assert all(record.complete and record.end - record.start == timedelta(seconds=10) for record in whole)
    assert [record.n + record.lost for record in whole] == [200, 196]


def test_a_restart_goes_on_from_the_last_record(tmp_path):
    tables = {"quantizer": SHORT, "field": {"bank_pin": 8}}
    with mast(flash_dir=tmp_path, **tables) as tower:
        before = tower.blow(gusts(250))
    with mast(flash_dir=tmp_path, **tables) as tower:
        tower.blow(gusts(250, seed=1))
        first, second = tower.records()
    assert (second.id, second.boot, second.seeded, second.bank) == (2, first.boot + 1, True, 1)
    assert (second.offset, second.full_scale) == (before.offset, before.full_scale) != (0, 2)


def test_banks_alternate_and_channels_swap():
    quantizer = {"interval_s": 1, "min_coverage": 1.0}
    with mast(quantizer=quantizer, field={"bank_pin": 8, "swap_every": 1}) as tower:
        tower.blow(([np.nan, 0, 2] + [0] * 17) * 7)
        records, gust = tower.records(), 0.151 + np.arange(6)
        assert [record.bank for record in records] == tower.levels(8, gust).tolist() == [0, 1, 0, 1, 0, 1]
        assert [record.swap for record in records] == [False, False, True, True, False, False]
        assert tower.valve(gust).tolist() == [1, 1, -1, -1, 1, 1]
    assert {(record.n_up, record.n_down) for record in records} == {(1, 0)}


@pytest.mark.parametrize("high", [True, False])
def test_the_enable_input_starts_and_stops_the_sampling(high):
    with mast(field={"enable_pin": 9, "enable_high": high}) as tower:
        assert tower.blow([2] * 20).mode == "disabled"
        assert not tower.edges(UP_PIN)
        tower.play(Script().set_input(9, high))
        assert tower.blow([2] * 20).mode == "sampling"
        tower.play(Script().set_input(9, not high).wait(0.01).set_input(9, high))  # a bounce
        tower.blow([2] * 20)
        tower.play(Script().set_input(9, not high))
        assert tower.blow([2] * 20).mode == "disabled"
        (opened, *_), (shut, *_) = tower.edges(UP_PIN)
        assert 1 < opened < 1.25 and 3 < shut < 3.25
        assert [(record.mode, record.complete) for record in tower.records()] == [("disabled", 0), ("sampling", 0)]


def test_the_led_blinks_on_samples_is_steady_without_and_dark_in_manual_mode():
    with mast(field={"led_pin": 25}) as tower:
        tower.wait(3)
        assert [level for *_, level in tower.edges(25)] in ([], [True])
        tower.blow(gusts(100))
        assert 8 <= len(tower.edges(25)) <= 11
        tower.wait(3)
        assert tower.levels(25, [9.1, 9.6, 10.1, 10.6]).all()
        tower.board.open_valves([], 10)
        tower.wait(2)
        assert not tower.levels(25, [12.1, 12.6]).any()


def test_manual_mode_overrides_the_sonic_until_its_time_is_up():
    with mast(valves={"vent_pin": 6}, field={"bank_pin": 8}) as tower:
        tower.blow([2] * 20)
        tower.board.open_valves(["up", "down"], 2, bank=0)
        assert tower.blow(gusts(30)).mode == "manual"
        assert tower.blow([-2] * 30).mode == "sampling"
        held = np.arange(1.1, 3, 0.05)
        assert tower.levels(2, held).all() and tower.levels(3, held).all()
        assert not tower.levels(6, held).any() and not tower.levels(8, held).any()
        assert not tower.levels(UP_PIN, np.arange(3.3, 4, 0.05)).any() and tower.levels(DOWN_PIN, [3.9]).all()
        assert [(record.mode, record.complete) for record in tower.records()] == [("sampling", 0), ("manual", 0)]


def test_a_check_borrows_the_quantizer_and_gives_the_stations_parameters_back():
    with mast(quantizer=SHORT) as tower:
        tower.blow(gusts(200))
        before, link = tower.blow(gusts(20)), tower.board.link
        link.begin(tower.station.settings().parameters(1, 3), 2, 20)
        link.stream(gusts(50))
        link.close_interval()
        link.end()
        after = tower.blow(gusts(10))
        assert [record.n for record in tower.records()] == [200, before.n]
    assert (after.mode, after.n, after.offset, after.full_scale) == ("sampling", 10, before.offset, before.full_scale)
