"""QEA, REA and eddy covariance on the same recordings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from qea.method import Decisions, Tilt
from qea.progress import Progress, silent
from qea.recordings import ReadOptions, Recording
from qea.station import Station
from qea.study.comparison import Improvement, MethodMetrics, compare, vent_gains
from qea.study.counts import IntervalCounts, add_by_key
from qea.study.methods import IntervalFluxes, interval_fluxes, quantize_as_published, with_median_beta
from qea.study.options import RunOptions, StudyOptions
from qea.study.prepare import prepare
from qea.study.running.job import Site
from qea.study.running.runner import run_job
from qea.study.sites import study_sites
from qea.study.spectra import Spectra


@dataclass(frozen=True)
class Simulation:
    station: Station
    options: StudyOptions
    tilts: Mapping[str, Tilt | None]
    """By site."""
    census: IntervalCounts
    rows: Sequence[IntervalFluxes]
    """Every interval that was read, whether it counts or not."""
    metrics: Sequence[MethodMetrics]
    improvements: Sequence[Improvement]
    spectra: Spectra | None
    """Over the intervals that count, at the commonest rate and length. None if none of them is long enough."""
    vent_gains: Sequence[Improvement] = ()
    """Of three reservoirs over two, for each gas."""


def simulate(
    paths: Sequence[Path | str],
    station: Station | None = None,
    options: StudyOptions | None = None,
    *,
    read: ReadOptions | None = None,
    run: RunOptions | None = None,
    progress: Progress = silent,
) -> Simulation:
    """Take every method's flux in every interval, and judge each method against eddy covariance."""
    station, options = station or Station(), options or StudyOptions()
    read, run = read or ReadOptions(), run or RunOptions()
    sites = study_sites(paths, station.settings(), read, options, run, progress)
    total = run_job(_Simulate(options), sites, read, run, progress, lambda first: first.census.forewarn(options))
    total.census.check(options)
    rows = [row for site in sites for row in with_median_beta([row for row in total.rows if row.site == site.name])]
    return Simulation(
        station,
        options,
        {site.name: site.settings.tilt for site in sites},
        total.census,
        rows,
        *compare(rows, list(total.census.units)),
        max(total.spectra.values(), key=lambda spectra: spectra.intervals, default=None),
        vent_gains(rows, list(total.census.units)),
    )


@dataclass(frozen=True)
class _Intervals:
    census: IntervalCounts
    rows: tuple[IntervalFluxes, ...]
    spectra: Mapping[tuple[float, int], Spectra]

    def __add__(self, other: "_Intervals") -> "_Intervals":
        return _Intervals(self.census + other.census, self.rows + other.rows, add_by_key(self.spectra, other.spectra))


@dataclass(frozen=True)
class _Simulate:
    follows_station: ClassVar[bool] = True
    options: StudyOptions

    def __call__(self, recording: Recording, site: Site, field: Decisions | None) -> _Intervals:
        assert field is not None
        interval = prepare(recording, site.settings, self.options)
        census, published = IntervalCounts.of(interval), quantize_as_published(interval)
        spectra = Spectra.measure(interval, published) if census.intervals else None
        row = interval_fluxes(interval, published, field, site.name)
        return _Intervals(census, (row,), {(spectra.rate_hz, spectra.segment): spectra} if spectra else {})
