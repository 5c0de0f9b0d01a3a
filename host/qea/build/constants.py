"""A station's settings as the firmware's constants. firmware/config.pyi says what each one means."""

from qea.method import GRID, to_grid
from qea.method.conditioning import MAX_HORIZONTAL, TILT_STEP
from qea.station import Station

Constant = int | bytes | str


def counts(value: float, step: float = GRID) -> int:
    """A speed, or with `step` any value, as a whole number of steps."""
    return round(to_grid(value, step) / step)


def station_constants(station: Station) -> dict[str, Constant]:
    settings, valves = station.settings(), station.valves
    tilt = settings.tilt
    weights = [counts(weight, TILT_STEP) for weight in (tilt.weights() if tilt else (0, 0, 1))]
    return {
        "MAX_W": counts(settings.max_w),
        "MAX_HORIZONTAL": counts(MAX_HORIZONTAL),
        "W_BOOST": int(settings.w_boost),
        "TILT": int(tilt is not None),
        **dict(zip(("TILT_U", "TILT_V", "TILT_W"), weights, strict=True)),
        "TILT_OFFSET": counts(tilt.b0) if tilt else 0,
        "UP_PIN": valves.up_pin,
        "DOWN_PIN": valves.down_pin,
        "VENT_PIN": valves.vent_pin or 0,
        "HAS_VENT": int(valves.vent_pin is not None),
        "OPEN_LEVEL": int(valves.active_high),
        "MARKER_PIN": valves.marker_pin or 0,
        "HAS_MARKER": int(valves.marker_pin is not None),
        "DIFFUSE": int(settings.diffusion != "none"),
        "DIRECTIONAL": int(settings.diffusion == "directional"),
        "THRESHOLD_PER_MILLE": round(settings.threshold * 1000),
        "FULL_SCALE_PER_MILLE": round(settings.full_scale * 1000),
        "MIN_SIGMA": counts(settings.min_sigma_w),
    }
