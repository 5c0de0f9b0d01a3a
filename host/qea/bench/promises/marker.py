import numpy as np

from qea.bench.unattended.promise import Fault, Findings, Promise, Stage
from qea.bench.unattended.run import Run
from qea.harness.base import Ability

promise = Promise("marker", "The marker output pulses at each sample", is_side_effect=True).judged_by_moves()


@promise.judge(Stage.CLOSED, Ability.MOVE_TIME)
def marks_a_streamed_sample(run: Run) -> Findings:
    """A logic analyzer times those by it too."""
    link, station, calm = run.harness.link, run.station, np.zeros(1)
    wire = next((wire for wire in run.harness.outputs if wire.name == "marker"), None)
    if wire is None:
        return
    with run.harness.tower() as tower:
        link.begin(station.settings().parameters(0, 0), 2, station.sonic.rate_hz, hold_shut=True)
        earlier = len(tower.changes_of(wire.board_pin))
        link.stream(calm, calm, calm)
        if tower.changes_of(wire.board_pin)[earlier:] != [True, False]:
            yield Fault(run.now, "the marker does not pulse for a sample that comes by USB")
