import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qea.method import quantize, to_grid
from qea.recordings import read_intervals
from qea.resources import bundled_recording
from qea.study import kernel
from qea.study.kernel import decide
from qea.study.options import PAPER_FULL_SCALES, PAPER_THRESHOLDS, grid_pairs

DIFFUSIONS = ["directional", "single", "none"]
quarters = st.integers(-12, 12).map(lambda n: n / 4)  # so that ties with the threshold, and w = 0, are common


@given(st.lists(quarters | st.just(np.nan), max_size=200), st.sampled_from(DIFFUSIONS), st.integers(0, 99))
def test_decisions_counts_and_sums_are_those_of_the_reference(wind, diffusion, seed):
    random, w = np.random.default_rng(seed), np.array(wind)
    q_t, w_f = random.integers(0, 8, 19) / 4, random.integers(1, 12, 19) / 4
    c = np.where(random.random(len(w)) < 0.1, np.nan, random.normal(size=len(w)))
    valves = decide(w, q_t, w_f, diffusion)
    (collected, openings), sums = valves.count(np.isfinite(c)), valves.collect(c)
    for pair in range(19):
        valve = quantize(w, q_t[pair], w_f[pair], diffusion).valve
        assert valves.of(pair).tolist() == valve.tolist()
        for side, is_open in enumerate([valve > 0, valve < 0]):
            opens = np.diff(is_open.astype(int), prepend=0) > 0
            assert collected[side, pair] == np.count_nonzero(is_open & np.isfinite(c))
            assert openings[side, pair] == np.count_nonzero(opens & np.isfinite(c))
            assert sums[side, pair] == pytest.approx(np.nansum(c[is_open]), abs=1e-12)


@pytest.mark.parametrize("rounding", [to_grid, np.asarray])
def test_the_papers_grid_on_a_real_half_hour(rounding):
    (recording,) = read_intervals(bundled_recording())
    w = rounding(recording.w - recording.w.mean())
    q_t, w_f = rounding(np.array(grid_pairs(PAPER_THRESHOLDS, PAPER_FULL_SCALES)).T * w.std())
    valves = decide(w, q_t, w_f, "directional")
    for pair in [*range(0, len(q_t), 97), 511, 512, len(q_t) - 1]:
        assert np.array_equal(valves.of(pair), quantize(w, q_t[pair], w_f[pair]).valve)


def test_residuals_saturate_where_the_reference_does():
    w = np.concatenate([np.full(300, 30.0), np.full(600, -30.0), np.full(300, 30.0)])
    expected = quantize(w, 0.5, 1.0, "single")
    assert (expected.r_down.min(), expected.r_down.max()) == (-4096, 4096)
    assert np.array_equal(decide(w, np.array([0.5]), np.array([1.0]), "single").of(0), expected.valve)


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache in the way of Linux")
@pytest.mark.parametrize("user_cache_is_writable", [True, False])
def test_compiling_works_where_the_package_cannot_be_written(tmp_path, user_cache_is_writable):
    shutil.copy(kernel.__file__, tmp_path / "installed.py")
    (tmp_path / "__pycache__").touch()  # a file in a folder's place stops root too
    if not user_cache_is_writable:
        (tmp_path / "cache").touch()
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    script = "import installed, numpy; print(installed._ones(numpy.uint64(0xF0F)))"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("8\n", "")
    assert any(tmp_path.rglob("*.nbc")) == user_cache_is_writable
