"""A real day from end to end: the sonic's bytes, the board's records, the laboratory's table, and fluxes."""

import numpy as np

from qea.bench.check import check
from qea.devices.opening import open_device
from qea.recordings import read_intervals
from support.bench import NO_LIMIT, station


def test_co2_fluxes_agree_with_eddy_covariance(qea, shared, tmp_path, record_property):
    site, flash = station(sonic={"rate_hz": 10}), f"sim:{tmp_path / 'flash'}"
    table, covariances = ["start,co2_up,co2_down"], []

    def analyze_the_reservoirs(trace):
        co2 = trace.recording.scalars["co2"]
        up, down = (np.nanmean(co2[trace.valve == side]) for side in (1, -1))
        table.append(f"{trace.recording.start:%F %R},{up:.9f},{down:.9f}")
        both = ~np.isnan(trace.exact_w + co2)
        covariances.append(np.cov(trace.exact_w[both], co2[both], bias=True).ravel())

    with open_device(flash, site) as device:
        day = read_intervals(shared / "recordings" / "finse-2018-07-22")
        result = check(device, site, day, via="sonic", max_latency_us=NO_LIMIT, on_trace=analyze_the_reservoirs)
    assert (result.verdict, len(result.intervals)) == ("pass", 48)
    (tmp_path / "lab.csv").write_text("\n".join(table))
    assert qea("log", "--device", flash, "--out", tmp_path, "--json").json["added"] == 48
    fluxes = qea("flux", tmp_path / "records.csv", tmp_path / "lab.csv", "--json").json
    assert fluxes["unmatched"] == []
    measured = np.array([interval["flux"]["co2"]["kinematic"] for interval in fluxes["intervals"]])
    var_w, eddy_covariance, _, var_co2 = np.transpose(covariances)
    uncertainty = np.std((measured - eddy_covariance) / np.sqrt(var_w * var_co2))
    record_property("co2_uncertainty", float(uncertainty))
    assert uncertainty <= 0.009
