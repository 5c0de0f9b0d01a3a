"""The sites of a study, each with its own tilt where that is to be fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from qea.errors import InputError
from qea.method import Decisions, Settings, usable
from qea.method.conditioning import MAX_HORIZONTAL
from qea.method.planar_fit import UndeterminedPlaneError, fit_plane
from qea.progress import Progress
from qea.recordings import ReadOptions, Recording
from qea.study.options import RunOptions, StudyOptions
from qea.study.running.job import Site
from qea.study.running.runner import run_job

MeanWinds = tuple[tuple[str, float, float, float], ...]


def study_sites(
    paths: Sequence[Path | str],
    settings: Settings,
    read: ReadOptions,
    options: StudyOptions,
    run: RunOptions,
    progress: Progress,
) -> list[Site]:
    """One site, or one for each path."""
    if not paths:
        raise InputError("no recordings were given")
    named = list(dict.fromkeys(map(Path, paths)))
    if run.separate_sites:
        sites = [Site(str(path), (path,), settings) for path in named]
    else:
        sites = [Site("", tuple(named), settings)]
    if not options.planar_fit:
        return sites
    winds = run_job(_MeanWind(), sites, read, run, progress)
    return [_with_fitted_tilt(site, winds) for site in sites]


@dataclass(frozen=True)
class _MeanWind:
    follows_station: ClassVar[bool] = False

    def __call__(self, recording: Recording, site: Site, field: Decisions | None) -> MeanWinds:
        u, v = recording.u, recording.v
        if u is None or v is None:
            raise InputError(f"{recording.source}: a planar fit needs u and v; name their columns with --columns")
        w = replace(site.settings, tilt=None).condition(recording.w, rounded=False)
        good = np.isfinite(w) & usable(u, MAX_HORIZONTAL) & usable(v, MAX_HORIZONTAL)
        if good.sum() < site.settings.min_samples(recording.rate_hz):
            return ()
        return ((site.name, float(u[good].mean()), float(v[good].mean()), float(w[good].mean())),)


def _with_fitted_tilt(site: Site, winds: MeanWinds) -> Site:
    u, v, w = np.array([means for name, *means in winds if name == site.name]).reshape(-1, 3).T
    try:
        return replace(site, settings=replace(site.settings, tilt=fit_plane(u, v, w).tilt))
    except UndeterminedPlaneError as error:
        raise InputError(f"{site.name or 'planar fit'}: {error}; give more recordings, or do without the fit") from None
