"""The log of an analyzer that reads the reservoirs through a selector valve, without noise."""

import numpy as np

PURGE = (450.0, 2.0)  # ppm of CO2 and mmol/mol of H2O, on port 4
STAY_S = 450  # on each of the four ports
DELAY_S, MIXING_S = 15, 8  # the new air's way through the tube, and the time constant of the cell


def selector_log(reservoirs):
    """Moist air, once a second. `reservoirs` has, by the interval's end, dry CO2 and H2O of up, down and vent."""
    lines, cell = ["time,port,CO2 (ppm),H2O (mmol/mol)"], np.array(PURGE)
    left = np.exp(-np.maximum(np.arange(STAY_S) - DELAY_S, 0) / MIXING_S)[:, None]
    for end, contents in reservoirs.items():
        for index, air in enumerate([*contents, PURGE]):
            dry = air + (cell - air) * left
            cell, moist = dry[-1], dry / (1 + dry[:, 1:] / 1000)
            times = np.datetime64(end.replace(tzinfo=None), "s") + (index * STAY_S + np.arange(STAY_S)).astype("m8[s]")
            ports = [index + 0.6, *[index + 1] * (STAY_S - 1)]  # the first line catches the valve as it turns
            rows = zip(times.astype(str), ports, moist.tolist(), strict=True)
            lines += [f"{time}Z,{port},{co2:.6f},{h2o:.7f}" for time, port, (co2, h2o) in rows]
    return "\n".join(lines) + "\n"
