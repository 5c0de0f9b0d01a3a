"""A board at 100 Hz has no time to collect garbage, so a host's fetching must leave none."""

import pytest

from support.bench import INTERPRETERS
from support.field import gusts, mast


@pytest.mark.parametrize("interpreter", INTERPRETERS)
def test_fetching_records_leaves_no_garbage(interpreter):
    with mast(interpreter, quantizer={"interval_s": 1}) as tower:
        tower.blow(gusts(200))
        count, grown = len(tower.records()), []
        for rounds in (0, 10):
            tower.board.open_valves([], 60)
            tower.board.resume()  # which collects
            next(tower.board.records())
            before = tower.board.link.status().heap_used
            for _ in range(rounds):
                assert len(list(tower.board.records(1, 1 + count))) == count
            grown.append(tower.board.link.status().heap_used - before)
    # The status requests' own garbage varies by 64 bytes on WASI. The least garbage of 90 fetches is 1,440 bytes.
    assert count > 8 and abs(grown[1] - grown[0]) <= 64
