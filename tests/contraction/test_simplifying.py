"""The first stage: what is left out of a network, and that its value stays."""

import itertools

import numpy as np
import pytest
from scipy import sparse

import lattices
import tn
from helpers import shuffled
from random_networks import by_object_arrays, flat, random_network
from tn.contraction.operands import read_operands
from tn.contraction.simplifying.live_values import with_live_values
from tn.contraction.simplifying.merging import Merging, has_mostly_bonds
from tn.contraction.simplifying.structure import simplified
from tn.contraction.tensors import dense_form
from tn.runtime.run import Run


def network_of(first, *rest):
    return simplified(read_operands(first, rest, None if rest else ()).network)


def clause(*literals):
    table = np.ones((2,) * len(literals), int)
    table[tuple(int(literal < 0) for literal in literals)] = 0
    return table, list(map(abs, literals))


def test_diagonals_private_sums_and_axes_of_one_value():
    network = network_of("aab,bcd,e->e", np.arange(8).reshape(2, 2, 2), np.ones((2, 1, 3)), [1, 2])
    assert network.inputs == [("b",), ("b",), ("e",)]
    assert [tensor.tolist() for tensor in network.tensors] == [[6, 8], [3, 3], [1, 2]]


@pytest.mark.parametrize("seed", range(60))
def test_live_values_keep_the_value(seed):
    arguments = random_network(seed, lambda r: r.choice([0, 1, 1, 2, -3]), 6)
    network = simplified(with_live_values(network_of(*arguments)))
    pairs = zip(map(np.asarray, network.tensors), network.inputs, strict=True)
    smaller = [*itertools.chain(*pairs), network.output]
    assert by_object_arrays(smaller) == by_object_arrays(arguments)


def test_a_unit_clause_fixes_a_chain_and_frees_the_clauses_that_it_satisfies():
    clauses = [clause(1), clause(-1, 2), clause(-2, 3), clause(3, 4, 5), clause(-3, 4, 6)]
    clauses += [clause(-4, 5, 6), clause(5, -6)]
    network = simplified(with_live_values(network_of(*itertools.chain(*clauses), ())))
    assert network.inputs == [(), (), (), (), (4, 6), (4, 5, 6), (5, 6)]


def test_a_contradiction_leaves_no_index():
    clauses = [clause(1), clause(-1, 2), clause(-2), clause(3, 4), clause(-3, -4)]
    network = simplified(with_live_values(network_of(*itertools.chain(*clauses), ())))
    assert not network.sizes
    assert 0 in network.tensors


def test_dead_values_of_sparse_operands():
    left = sparse.coo_array(np.array([[0, 2, 0, 5], [0, 3, 0, 0]]))
    right = sparse.coo_array(np.array([[1, 1], [7, 0], [1, 1], [0, 4]]))
    network = with_live_values(network_of("ab,bc->ac", left, right))
    assert network.sizes == {"a": 2, "b": 2, "c": 2}
    assert flat(np.dot(*map(dense_form, network.tensors))) == [14, 20, 21, 0]


def test_merging_tells_a_ring_from_a_lattice():
    def share_left(network):
        return Merging(network_of(network), 0, Run()).shrink()

    assert share_left(tn.ring_network(shuffled((5,) * 5, 1))) < 0.4
    assert share_left(lattices.dimers(16)) > 0.8
    assert has_mostly_bonds(network_of(lattices.dimers(4)))
    assert not has_mostly_bonds(network_of(lattices.hard_squares(4)))


def test_merging_a_hyper_index_takes_rows_in_proportion_to_its_tensors():
    def rows(count):
        spokes = [
            (np.array([[1, 0], [1, 1]]), [0, k], np.array([1, 0]), [k]) for k in range(1, count)
        ]
        merging = Merging(network_of(*itertools.chain(*spokes), ()), 0, Run())
        merging.advance(1e9)
        assert merging.is_finished
        return merging.summary().rows

    assert rows(1000) < 12 * rows(100)
