from functools import reduce

import numpy as np
import pytest

import tn
from helpers import REFERENCE, generators
from paper import LISTINGS


@pytest.mark.parametrize(("n", "i"), LISTINGS)
def test_corner_operators_are_the_papers_listings(n, i):
    dim = 2 if n == 4 else 3
    terms = (reduce(np.kron, map(generators(dim).get, term)) for term in LISTINGS[n, i])
    assert np.array_equal(tn.corner_operator(n, i, dim), sum(terms))


@pytest.mark.parametrize(
    ("config", "weight"),
    [("0", 1), ("55", 1), ("0330", 1), ("1234", 9), ("01234", 96), ("0" * 30 + "12", 31)],
)
def test_ring_networks(config, weight):
    assert tn.contract(tn.ring_network(config)) == weight


def test_truncated_ring_networks():
    found = [tn.contract(tn.ring_network("0012233", dim)) for dim in (1, 2, 3)]
    assert found == REFERENCE["truncated"]["0012233"]


def test_tags_select_sites_and_lines_and_edits_stay_local():
    ring = tn.ring_network("0123")
    assert ring.select(["SITE2", "L"]).num_tensors == 3
    tensor = ring["SITE3", "V1,2"]
    assert tensor.inds[4:] == ("f1,2@3", "f1,2@0")
    tensor.data[...] *= -(2**61)
    assert tn.contract(ring) == -9 * 2**61
    assert tn.contract(tn.ring_network("0123")) == 9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((3, 4, 2), "i must be a label from 0 to n = 3"),
        ((3, -1, 2), "i must be at least 0"),
        ((3, 1, 0), "fock_dim must be at least 1"),
        ((3, 1, None), r"no dimension for vertex \(1, 3\)"),
        ((3, 1, {(1, 2): 2}), r"no dimension for vertex \(1, 3\)"),
        ((2, 1, {(2, 1): 2}), r"\(2, 1\), which is not a vertex"),
        ((2.0, 1, 2), "n must be an integer"),
    ],
)
def test_bad_corners(arguments, message):
    with pytest.raises(tn.InputError, match=message):
        tn.corner_network(*arguments)


def test_dimensions_by_vertex_follow_the_factor_order():
    dims = {(1, 3): 2, (1, 2): 1, (2, 3): 4}
    factors = (
        [generators(d)[g] for g, d in zip(term, dims.values(), strict=True)]
        for term in LISTINGS[3, 3]
    )
    assert np.array_equal(tn.corner_operator(3, 3, dims), sum(reduce(np.kron, f) for f in factors))
