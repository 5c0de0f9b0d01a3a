"""Noise, banners, cut frames and flipped bits."""

import numpy as np
import pytest

from qea.protocol.sonic import DAMAGED
from support.sonics import MODELS, sonic, weather

NO_CHECKSUM = ["metek-usa1", "metek-usonic3-mp", "young-81000", "campbell-csat3", "delimited"]
CHECKSUMMED = [model for model in MODELS if model not in NO_CHECKSUM]
MARKED_START = [model for model in MODELS if model.startswith(("gill", "metek-usa1"))]
BANNER = b"\x00WINDMASTER (Gill Instruments Ltd)\r\n2329-700\r\nCHECKSUM ROM:9B50 9B50 *PASS*\r\n"


def accepted(parse, model, pieces):
    """The pieces that gave a good sample, by their place in the list, with that sample."""
    ends = np.cumsum([len(piece) for piece in pieces])
    good = parse(model, b"".join(pieces)).good
    return {int(np.searchsorted(ends, event.offset, side="right")): event[2:5] for event in good}


@pytest.mark.parametrize("model", MODELS)
def test_a_million_random_bytes_give_no_sample(parsers, model):
    data = np.random.default_rng(MODELS.index(model)).bytes(1_000_000)
    parsed = parsers[0](model, data)
    assert not parsed.good and parsed.noise > 500_000
    assert not parsers[-1](model, data[:30_000]).good


@pytest.mark.parametrize("model", MODELS)
def test_shuffled_scraps_of_sentences_keep_the_contract(parse, model):
    """Random bytes rarely get past a sentence's start. These reach every state."""
    random = np.random.default_rng(2)
    stream = b"".join(sonic(model).encode(*weather(50)).sentences)
    scraps = [stream[start : start + random.integers(1, 90)] for start in random.integers(0, len(stream), 600)]
    runs = [bytes([byte]) * 300 for byte in b"\0\xff9,; \xba\xb4"]
    parsed = parse(model, b"".join([*scraps, *(stream[:cut] + run for run in runs for cut in (3, 5, 9)), stream]))
    assert len(parsed.of(DAMAGED)) > 50
    assert [event[2:6] for event in parsed.good[-45:]] == [event[2:6] for event in parse(model, stream).good[-45:]]


@pytest.mark.parametrize("model", CHECKSUMMED)
def test_no_flipped_bit_gives_a_sample(parse, model):
    played = sonic(model).encode(*weather(3 * 8 * 80))
    pieces, flipped = list(played.sentences), []
    for bit in range(8 * (played.accept_at.min() + 1)):
        place = 3 * bit + 1
        piece = bytearray(pieces[place])
        piece[played.accept_at[place] - bit // 8] ^= 1 << bit % 8
        pieces[place] = bytes(piece)
        flipped.append(place)
    pieces = pieces[: flipped[-1] + 2]
    assert set(accepted(parse, model, pieces)) == set(range(len(pieces))) - set(flipped)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("end", ["head", "tail"])
def test_cut_sentence_costs_at_most_the_next_one(parse, model, end):
    played = sonic(model).encode(*weather(4 * 80))
    pieces = list(played.sentences)
    truth = accepted(parse, model, pieces)
    cuts = {4 * length: length for length in range(1, played.accept_at.min())}
    for place, length in cuts.items():
        pieces[place] = pieces[place][:length] if end == "tail" else pieces[place][length:]
    found = accepted(parse, model, pieces)
    may_be_lost = set(cuts) | (set() if model in MARKED_START else {place + 1 for place in cuts})
    assert set(truth) - set(found) <= may_be_lost
    # Without a checksum or a start mark, a line that has lost the start of u still looks whole.
    first = 1 if model == "delimited" or (model, end) == ("young-81000", "head") else 3
    assert all(sample[:first] == truth[place][:first] for place, sample in found.items())


@pytest.mark.parametrize("model", MODELS)
def test_banner_between_sentences(parse, model):
    sentences = sonic(model).encode(*weather(8)).sentences
    found = accepted(parse, model, [BANNER, *sentences[:4], BANNER, *sentences[4:]])
    found_by_its_end = model in ("campbell-csat3", "campbell-ec100-binary", "young-81000-binary")
    assert set(found) >= ({3, 4, 8, 9} if found_by_its_end else {1, 2, 3, 4, 6, 7, 8, 9})
    assert not {0, 5} & set(found)


@pytest.mark.parametrize("model", [model for model in MODELS if model.startswith("campbell")])
def test_counter_tells_how_many_sentences_were_lost(parse, model):
    sentences = sonic(model).encode(*weather(40), first_index=240).sentences
    parsed = parse(model, b"".join(sentences[:5] + sentences[6:14] + sentences[21:]))
    assert {place: event.skipped for place, event in enumerate(parsed.good) if event.skipped} == {5: 1, 13: 7}
