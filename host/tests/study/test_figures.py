"""What the pictures of a study show."""

import numpy as np
import pytest

import qea
from qea.report.simulation_figures import simulation_figures
from qea.report.sweep_figures import sweep_figures
from qea.station.model import Quantizer
from qea.study.recommendation import recommend
from support.tower import turbulence, write_csv

MINUTES = qea.Station(quantizer=Quantizer(interval_s=60))


@pytest.mark.parametrize("station", [qea.Station(), MINUTES])
def test_the_maps_use_their_whole_scale_of_colours(station):
    result = qea.sweep(qea.bundled_recording(), station, qea.StudyOptions(scalars=["co2"]))
    figure = dict(sweep_figures(result, recommend(result)))["figure4_maps"]
    panels = [panel for panel in figure.axes if panel.get_label() != "<colorbar>"]
    assert all(panel.collections for panel in panels)
    mesh = panels[-1].collections[0]
    shades = np.clip(mesh.norm(mesh.get_array()).compressed(), 0, 1)
    assert np.mean(shades == 1) < 0.15
    assert np.histogram(shades, 5)[0].max() < 0.6 * len(shades)


def test_one_interval_gives_a_bar_for_each_method():
    result = qea.simulate(qea.bundled_recording())
    figures = dict(simulation_figures(result, ["qea", "rea-beta-ts-0"]))
    assert list(figures) == ["figure1_spectra", "figure2_methods"]
    panels = {
        panel.get_title(): [bar.get_width() for bar in panel.patches] for panel in figures["figure2_methods"].axes
    }
    co2 = result.rows[0].scalars["co2"]
    assert panels["co2"] == pytest.approx(
        [100 * (co2.flux[it] / co2.eddy_covariance - 1) for it in ("qea", "rea-beta-ts-0")]
    )
    assert len(panels["ts"]) == 1


def test_no_panel_is_drawn_for_a_single_hour_or_a_method_without_fluxes(tmp_path):
    wind = turbulence(300)
    del wind["ts"]
    result = qea.simulate([write_csv(tmp_path / "a.csv", wind)], MINUTES, qea.StudyOptions(quality_control=False))
    figures = dict(simulation_figures(result, ["qea", "rea-beta-ts-0"]))
    assert "figure2_daily" not in figures
    for name in "figure2_errors", "figure3_normalized":
        (panel,) = figures[name].axes
        assert [len(line.get_xdata()) for line in panel.lines if line.get_marker() == "."] == [5]
