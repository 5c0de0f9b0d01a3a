"""A board at 100 Hz has no time to collect garbage, so a host's fetching must leave none."""

import pytest

from support.bench import INTERPRETERS
from support.field import gusts, mast


@pytest.mark.parametrize("interpreter", INTERPRETERS)
def test_fetching_records_leaves_no_garbage(interpreter):
    with mast(interpreter, quantizer={"interval_s": 1}) as tower:
        tower.blow(gusts(200))
        count, grown = len(tower.records()), set()
        for fetches in (0, count):
            tower.board.open_valves([], 60)
            tower.board.resume()  # which collects
            next(tower.board.records())
            before = tower.board.link.status().heap_used
            assert len(list(tower.board.records(1, 1 + fetches))) == fetches
            grown.add(tower.board.link.status().heap_used - before)
    assert count > 8 and len(grown) == 1
