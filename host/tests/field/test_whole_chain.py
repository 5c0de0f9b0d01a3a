"""Real days from end to end: the sonic's bytes, the board's valves and records, an analyzer's log, and fluxes."""

from datetime import timedelta

import numpy as np
import pytest

from qea.bench.check import check
from qea.devices.opening import open_device
from qea.protocol.wire import DOWN_LEVEL, UP_LEVEL, VENT_LEVEL
from qea.recordings import read_intervals
from support.bench import NO_LIMIT, station
from support.selector import selector_log

GASES = ("co2", "h2o")
FINSE, AMERIFLUX = "finse-2018-07-22", "ameriflux-2015-04-14"
# The offset and gain that give ppm of CO2 and mmol/mol of H2O. AmeriFlux's gases are in volts, so its are made up: a
# straight line leaves an error over sigma_w sigma_c as it is.
CALIBRATION = {FINSE: {"co2": (0, 1), "h2o": (0, 1)}, AMERIFLUX: {"co2": (300, 60), "h2o": (0, 5)}}


def play(folder, flash):
    """For each interval: its start, the valves that the board had open at each sample, w, and the scalars."""
    site, played = station(sonic={"rate_hz": 10}, valves={"vent_pin": 4}), []

    def keep(trace):
        played.append((trace.recording.start, trace.opened, trace.exact_w, trace.recording.scalars))

    with open_device(flash, site) as device:
        day = read_intervals(folder)
        result = check(device, site, day, via="sonic", max_latency_us=NO_LIMIT, on_trace=keep, unattended=False)
    assert (result.verdict, len(result.intervals)) == ("pass", 48)
    return played


@pytest.mark.slow
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("day", CALIBRATION)
def test_fluxes_agree_with_eddy_covariance(qea, shared, tmp_path, record_property, day):
    flash, reservoirs, covariances = f"sim:{tmp_path / 'flash'}", {}, {gas: [] for gas in GASES}
    for start, opened, w, scalars in play(shared / "recordings" / day, flash):
        air = {gas: offset + gain * scalars[gas] for gas, (offset, gain) in CALIBRATION[day].items()}
        reservoirs[start + timedelta(minutes=30)] = [
            [np.nanmean(air[gas][opened == valve]) for gas in GASES] for valve in (UP_LEVEL, DOWN_LEVEL, VENT_LEVEL)
        ]
        for gas, c in air.items():
            both = ~np.isnan(w + c)
            covariances[gas].append(np.cov(w[both], c[both], bias=True).ravel())
    (tmp_path / "analyzer.csv").write_text(selector_log(reservoirs))
    assert qea("log", "--device", flash, "--out", tmp_path, "--json").json["added"] == 48

    def uncertainties(ports, source):
        words = "--ports", ports, "--wet", "--json", "--out", tmp_path / source
        fluxes = qea("flux", tmp_path / "records.csv", tmp_path / "analyzer.csv", *words).json
        assert fluxes["unmatched"] == []
        assert source in {interval["alpha_source"] for interval in fluxes["intervals"]}
        found = {}
        for gas in GASES:
            measured = np.array([interval["flux"][gas]["kinematic"] for interval in fluxes["intervals"]])
            var_w, eddy_covariance, _, var_c = np.transpose(covariances[gas])
            found[gas] = float(np.std((measured - eddy_covariance) / np.sqrt(var_w * var_c)))
            record_property(f"{gas}_uncertainty_{source}", found[gas])
        return found

    three, two = uncertainties("1=up,2=down,3=vent", "vent"), uncertainties("1=up,2=down", "ts")
    assert all(three[gas] <= 0.005 and three[gas] < two[gas] for gas in GASES), (three, two)
    assert day != FINSE or two["co2"] <= 0.009
