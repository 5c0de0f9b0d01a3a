"""What the reader of a table and that of a log both collect, check and report."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from qea.errors import InputError, warn
from qea.fluxes.lab.analysis import Analysis, Concentrations, LogTrace, Unmatched
from qea.fluxes.lab.arrangement import LabOptions
from qea.fluxes.lab.gases import Unit
from qea.fluxes.lab.headings import Heading
from qea.fluxes.lab.plausible import check_gases, check_moisture


class Findings:
    """`gases` has every form in which the file gives a gas. Each gas takes the first unit that is given for it."""

    def __init__(self, source: str, gases: Collection[Heading], options: LabOptions) -> None:
        self._source, self._gases, self._options = source, gases, options
        self.units: dict[str, Unit | None] = {}
        for column in gases:
            self.units[column.gas] = self.units.get(column.gas) or column.measure
        # Only a mole fraction can be dried.
        self._wet = frozenset(c.gas for c in gases if c.wet and c.measure and c.measure.kind == "fraction")
        self._dry = {c.gas for c in gases if c.wet is False and (c.measure or not self.units[c.gas])}
        if mixed := self._wet & self._dry:
            raise InputError(f"{source}: {min(mixed)} is of moist air in one column and of dry air in another")
        check_gases(source, self.units, self._wet)
        self.notes: list[str] = []
        self.problems: list[Unmatched] = []

    def warn(self, notes: Iterable[str]) -> None:
        for note in notes:
            warn(f"{self._source}: {note}")
            self.notes.append(note)

    def result(
        self, names: Sequence[str], meanings: Mapping[int, str], rows: Iterable[Analysis], trace: LogTrace | None = None
    ) -> Concentrations:
        """`meanings` says what the columns were taken for, except those of the gases."""
        meanings = {**meanings, **{column.index: self._meaning(column.index) for column in self._gases}}
        table = Concentrations(
            self._source,
            self.units,
            tuple(rows),
            tuple(self.problems),
            self._wet,
            columns={names[at]: meanings[at] for at in sorted(meanings)},
            passed_over=tuple(name for at, name in enumerate(names) if name and at not in meanings),
            notes=tuple(self.notes),
            trace=trace,
        )
        check_moisture(table, [gas for gas in self.units if gas not in self._wet | self._dry], self._options.wet)
        return table

    def _meaning(self, index: int) -> str:
        """Where cells name the gas or its unit, one column may hold several."""
        basis = {True: ", of moist air", False: ", of dry air", None: ""}
        forms = (
            " ".join(filter(None, [c.gas, c.side, c.unit and f"in {c.unit}"])) + basis[c.wet]
            for c in self._gases
            if c.index == index
        )
        return "; ".join(dict.fromkeys(forms))
