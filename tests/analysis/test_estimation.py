import numpy as np
import pytest

import tn
from tn.analysis.intervals import share_interval

CASES = {
    "common": ((20, 20, 20), {0: 2, 1: 0}, 0.5, 30),
    "few samples": ((20, 20, 20), {0: 1, 7: 1}, 0.3, 3),
    "rare": ((1,) * 8, {0: 7, 1: 6, 2: 5}, 0, 100),
    "rare and in clumps": ((24, 12, 24), dict.fromkeys(range(7), 1), 0, 60),
    "mostly unseen": ((1,) * 8, {0: 7, 1: 6, 2: 5, 3: 4}, 0, 20),
}


@pytest.mark.parametrize("case", CASES)
def test_the_interval_covers_the_truth(case):
    (m, pattern, t, samples), runs = CASES[case], 1000
    exact, words = tn.correlation(m, pattern, t=t), tn.sample(m, runs * samples, t=t, seed=1)
    matches = np.all([np.roll(words == s, -x, axis=1) for x, s in pattern.items()], axis=0)
    intervals = [share_interval(own, sum(m)) for own in matches.sum(axis=1).reshape(runs, -1)]
    assert np.mean([low <= exact <= high for low, high in intervals]) > 0.945
    first = tn.estimate_correlation(m, pattern, samples, t=t, seed=2)
    assert first.low <= exact <= first.high


def test_the_interval_is_about_as_wide_as_the_scatter():
    runs = [
        tn.estimate_correlation((50,) * 4, {0: 3, 5: 1, 9: 0}, 300, t=2, seed=k) for k in range(100)
    ]
    widths, values = [run.high - run.low for run in runs], list(map(float, runs))
    assert np.mean(widths) == pytest.approx(2 * 1.96 * np.std(values), rel=0.25)


def test_certain_patterns_and_bad_input():
    m = (2, 1, 1)
    assert tn.estimate_correlation(m, {}, 5).interval == (1, 1)
    assert tn.estimate_correlation(m, {0: 1, 1: 1}, 5).interval == (0, 0)
    assert tn.estimate_correlation(m, {0: 1, 4: 2}, 5).value == 0
    assert tn.estimate_correlation(m, {-9: 0}, 1).value == 0.5
    found = tn.estimate_correlation(m, {0: 1}, 5, seed=1)
    interval = f"[{found.low:.6g}, {found.high:.6g}]"
    assert repr(found) == f"<estimate 0.25, with the 95% interval {interval}, from 5 samples>"
    for pattern, samples, message in [({0: 3}, 5, "unknown species"), ({0: 1}, 0, "at least 1")]:
        with pytest.raises(tn.InputError, match=message):
            tn.estimate_correlation(m, pattern, samples)
    with pytest.raises(tn.TooLargeError, match="lower samples"):
        tn.estimate_correlation((10**6,) * 3, {0: 1}, 10**8)
