"""A planar fit as a table, as JSON and as a plot."""

from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import RenderableType

from qea.fluxes.tilt import SiteFit
from qea.method import Tilt
from qea.method.planar_fit import tilt_degrees
from qea.report.text import number, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def tilt_document(tilt: Tilt, fit: SiteFit | None) -> dict[str, Any]:
    """The JSON result. `fit` is None for a plane that EddyPro fitted."""
    return {
        "source": "recordings" if fit else "eddypro",
        **vars(tilt),
        "tilt_deg": tilt_degrees(tilt),
        "standard_errors": fit and dict(zip(vars(tilt), fit.plane.standard_errors, strict=True)),
        "intervals": fit and fit.plane.intervals,
        "left_out": fit and fit.left_out,
        "rms_residual": fit and fit.plane.rms_residual,
    }


def tilt_summary(tilt: Tilt, fit: SiteFit | None) -> list[RenderableType]:
    """What the terminal shows."""
    errors = fit.plane.standard_errors if fit else (None, None, None)
    rows = [
        (name, f"{value:.6f}", number(error, ".6f"))
        for name, value, error in zip(("b0 (m/s)", "b1", "b2"), vars(tilt).values(), errors, strict=True)
    ]
    origin = "From EddyPro."
    if fit:
        origin = (
            f"From {fit.plane.intervals} intervals ({fit.left_out} left out), "
            f"whose mean w lies {fit.plane.rms_residual:.3f} m/s (rms) off the plane."
        )
    title = f"The plane w = b0 + b1 u + b2 v is tilted by {tilt_degrees(tilt):.2f} degrees."
    return [title, origin, "", table(["", "value", "standard error"], rows), ""]


def tilt_figure(fit: SiteFit) -> "Figure":
    """The mean wind's inclination by direction, and the mean w that the plane leaves. A pattern there means terrain."""
    from qea.report.plots import BLUE, GREY, ORANGE, new_figure

    figure, (inclination, residual) = new_figure(2, height=5.6, sharex=True)
    tilt, circle = fit.plane.tilt, np.linspace(0, 2 * np.pi, 181)
    direction = np.degrees(np.arctan2(fit.v, fit.u)) % 360
    measured = np.degrees(np.arctan2(fit.w - tilt.b0, np.hypot(fit.u, fit.v)))
    plane = np.degrees(np.arctan(tilt.b1 * np.cos(circle) + tilt.b2 * np.sin(circle)))
    inclination.plot(direction, measured, ".", color=BLUE, label="interval means, less b0")
    inclination.plot(np.degrees(circle), plane, color=ORANGE, label="fitted plane")
    inclination.set(ylabel="inclination (degrees)", title=f"Planar fit: tilt of {tilt_degrees(tilt):.2f} degrees")
    inclination.legend(frameon=False)
    residual.axhline(0, color=GREY, linewidth=0.8)
    residual.plot(direction, fit.w - tilt.b0 - tilt.b1 * fit.u - tilt.b2 * fit.v, ".", color=BLUE)
    residual.set(xlim=(0, 360), xticks=range(0, 361, 45), ylabel="mean w off the plane (m/s)")
    residual.set_xlabel("direction that the wind blows towards (degrees from +u towards +v)")
    return figure
