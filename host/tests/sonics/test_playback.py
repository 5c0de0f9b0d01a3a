"""Each encoder against its parser."""

from itertools import groupby

import numpy as np
import pytest

from qea.method.grid import to_grid
from qea.protocol.sonic import ARMED, BEGUN, FLAGGED, GOOD
from qea.station.sonic import SENTENCE_BYTES
from support.sonics import MODELS, sonic, weather

pytestmark = pytest.mark.parametrize("model", MODELS)


def extremes(count=1000):
    """Every size of value that a format holds, some beyond, and gaps."""
    random = np.random.default_rng(1)
    sizes = random.uniform(-1, 1, (4, count)) * 10.0 ** -random.integers(0, 4, (4, count))
    values = sizes * [[105], [70], [34], [105]]
    values[:, :8] = (np.arange(8) - 3.5) * 2.0**-12  # ties, for the format that can carry them
    values[random.random(values.shape) < 0.02] = np.nan
    values[:, 10] = [0, -0.0, 31.99, -99]
    values[:, 11:14] = [[np.inf, 0, 0], [0, 0, 0], [0, -np.inf, -1e300], [0, 0, np.inf]]
    return values


def test_parser_gives_exactly_what_the_sentences_carry(parse, model):
    played = sonic(model).encode(*extremes(), first_index=2**24 - 300)
    parsed = parse(model, b"".join(played.sentences))
    assert [event.kind for event in parsed.ends] == np.where(np.isnan(played.w), FLAGGED, GOOD).tolist()
    expected = [*map(to_grid, (played.u, played.v, played.w)), to_grid(played.ts, 2.0**-10)]
    np.testing.assert_array_equal(np.array([event.values for event in parsed.ends]).T, expected)
    starts = np.cumsum([0, *map(len, played.sentences[:-1])])
    assert [event.offset for event in parsed.ends] == (starts + played.accept_at).tolist()
    assert parsed.noise == 0 and not any(event.skipped for event in parsed.ends)


def test_sentences_carry_the_recording_at_the_instruments_resolution(model):
    u, v, w, ts = weather(500)
    w[7] = np.nan
    played = sonic(model).encode(u, v, w, ts)
    assert np.isnan([played.u[7], played.v[7], played.w[7], played.ts[7]]).all()
    for sent, carried, step in [(u, played.u, 0.01), (v, played.v, 0.01), (w, played.w, 0.01), (ts, played.ts, 0.02)]:
        assert np.abs(np.delete(sent - carried, 7)).max() <= step / 2
    assert SENTENCE_BYTES[model] >= max(map(len, played.sentences))


def test_recording_of_w_alone(parse, model):
    played = sonic(model).encode(None, None, np.array([np.nan, 0.25, -0.5]), None)
    parsed = parse(model, b"".join(played.sentences))
    assert [event.values[:3] for event in parsed.good] == [(0, 0, 0.25), (0, 0, -0.5)]
    assert len(parsed.of(FLAGGED)) == 1


def test_pieces_join_up(model):
    values = weather(300)
    pieces = [sonic(model).encode(*values[:, a:b], first_index=a) for a, b in [(0, 0), (0, 71), (71, 300)]]
    assert [line for piece in pieces for line in piece.sentences] == sonic(model).encode(*values).sentences


def test_loop_is_told_in_advance(parse, model):
    parsed = parse(model, b"".join(sonic(model).encode(*weather(20)).sentences))
    assert [kind for kind, _ in groupby(event.kind for event in parsed.events)] == [BEGUN, ARMED, GOOD] * 20
    assert {event.offset - 1 for event in parsed.good} <= {event.offset for event in parsed.of(ARMED)}
