"""Plans that release 0.3 pickled still load, print and serve as ``optimize=``."""

import pickle

import numpy as np
import pytest

import lattices
import tn
from helpers import DATA

MATRICES = np.arange(6 * 12 * 12).reshape(6, 12, 12) % 7 - 3
CLIQUE = "ab,ac,ad,bc,bd,cd->", *MATRICES
BATCH = "...a,ab,b...->...", *MATRICES[:3]
# Each plan's network, and its value from NumPy or from the literature.
SAVED = {
    "dense": (lambda: [lattices.dimers(6)], 6728),
    "merging": (lambda: [tn.ring_network("31020213032103212301")], 249),
    "sliced": (lambda: CLIQUE, np.einsum(*CLIQUE)),
    "given": (lambda: CLIQUE, np.einsum(*CLIQUE)),
    "hyper": (lambda: [lattices.queens_by_rows(7)], 40),
    "sweep": (lambda: [lattices.alternating_sign_matrices(12)], 12611311859677500),
    "ellipsis": (lambda: BATCH, np.einsum(*BATCH)),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_plan_of_release_0_3(name):
    plan = pickle.loads((DATA / "plans" / f"{name}.pickle").read_bytes())
    make, expected = SAVED[name]
    arguments = make()
    options = {"output_inds": ()} if len(arguments) == 1 else {}
    assert isinstance(plan, tn.NetworkPlan)
    assert repr(plan).startswith(f"route: {plan.route}, about")
    assert (plan.slices > 1) == (name == "sliced")
    for optimize in (plan, plan.path):
        assert np.all(tn.contract(*arguments, optimize=optimize, **options) == expected)
    if len(arguments) == 1:
        assert tn.largest_term(*arguments, optimize=plan).count == expected
