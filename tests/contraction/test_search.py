"""The search for a path, alone and inside other libraries."""

import itertools
import math
import random

import numpy as np
import opt_einsum
import pytest
import quimb.tensor as qtn

import lattices
import tn
from tn.contraction.planning.annealing import annealed, scored
from tn.contraction.planning.elimination import least_fill_tree, sweep_tree
from tn.contraction.planning.hypergraph import hypergraph
from tn.contraction.planning.schedule import pairs_of_path, path_of_pairs


def random_structure(seed, tensors):
    """Return inputs, an output and sizes, with hyper indices, scalars and loose parts."""
    rng = random.Random(seed)
    sizes = {
        opt_einsum.get_symbol(k): rng.randint(2, 5) for k in range(rng.randint(3, tensors + 3))
    }
    inputs = [tuple(rng.sample(list(sizes), rng.randint(0, 3))) for _ in range(tensors)]
    used = sorted(set(itertools.chain(*inputs)))
    return inputs, tuple(rng.sample(used, rng.randint(0, min(2, len(used))))), sizes


def products(inputs, output, sizes, path):
    """The cost of a path, by sets."""
    held = list(map(set, inputs))
    total = 0
    for pair in path:
        union = set().union(*(held.pop(place) for place in sorted(pair, reverse=True)))
        total += math.prod(sizes[index] for index in union)
        held.append(union & set(output).union(*held))
    assert len(held) == 1
    return total


@pytest.mark.parametrize("seed", range(30))
def test_trees_are_whole_and_know_their_cost(seed):
    inputs, output, sizes = random_structure(seed, 3 + seed)
    # The search expects what simplifying leaves: no index on one tensor alone.
    inputs += [(index,) for index in sizes] * 2
    graph = hypergraph(inputs, output, sizes)
    first = scored(graph, least_fill_tree(graph, np.random.default_rng(seed)), 0)
    better = annealed(graph, first, 0, np.linspace(0.5, 10, 30), seed)
    assert better.cost <= first.cost
    for tree in (first, scored(graph, sweep_tree(graph), 0), better):
        path = path_of_pairs(tree.pairs, len(inputs))
        assert tree.cost == products(inputs, output, sizes, path)
        assert list(map(set, pairs_of_path(path, len(inputs)))) == list(map(set, tree.pairs))


def test_small_networks_come_close_to_the_best_path():
    ratios = []
    for seed in range(25):
        problem = random_structure(seed, 7)
        inputs, output, sizes = problem
        best = opt_einsum.paths.optimal(list(map(frozenset, inputs)), frozenset(output), sizes)
        ratios.append(products(*problem, tn.PathOptimizer()(*problem)) / products(*problem, best))
    assert max(ratios) < 1.5
    assert np.median(ratios) <= 1.01


def test_a_partial_tree_stays_within_its_width():
    network = lattices.partial_tree(120, 9, 1)
    path = network.contraction_path(tn.PathOptimizer(effort=0.1), output_inds=())
    assert network.contraction_tree(path, output_inds=()).contraction_width() <= 10


def test_annealing_beats_elimination_on_a_complete_bipartite_graph():
    inputs = [(f"a{i}", f"b{j}") for i in range(12) for j in range(12)]
    sizes = dict.fromkeys(itertools.chain(*inputs), 2)
    # Summing the b one by one takes 2**13 products each, and 2**12 more to join each result.
    assert products(inputs, (), sizes, tn.PathOptimizer()(inputs, (), sizes)) < 12 * 3 * 2**12


def test_the_seed_and_the_effort_fix_the_path():
    network = lattices.independent_sets(60, 1)
    inputs = [tensor.inds for tensor in network]

    def path(as_sets=False, **options):
        terms = list(map(frozenset, inputs)) if as_sets else inputs
        return tn.PathOptimizer(**options)(terms, (), network.ind_sizes())

    assert path(seed=3) == path(seed=3) != path(seed=4)
    assert path(True) == path(True)
    costs = [products(inputs, (), network.ind_sizes(), path(effort=e)) for e in (1e-9, 1)]
    assert costs[1] < costs[0]


@pytest.mark.parametrize("seed", range(20))
def test_inside_numpy_opt_einsum_and_tn(seed):
    inputs, output, sizes = random_structure(seed, 1 + seed % 10)
    rng = np.random.default_rng(seed)
    arrays = [rng.integers(-2, 3, [sizes[index] for index in term]) for term in inputs]
    equation = ",".join(map("".join, inputs)) + "->" + "".join(output)
    expected = np.einsum(equation, *arrays, optimize="greedy")
    optimizer = tn.PathOptimizer()
    path = ["einsum_path", *optimizer(inputs, output, sizes)]
    assert np.array_equal(np.einsum(equation, *arrays, optimize=path), expected)
    assert np.array_equal(opt_einsum.contract(equation, *arrays, optimize=optimizer), expected)
    assert np.array_equal(tn.contract(equation, *arrays, optimize=optimizer), expected)


def test_inside_quimb():
    network = qtn.TN2D_rand(5, 5, 3, seed=1)
    found = network.contract(optimize=tn.PathOptimizer(effort=0.1))
    assert found == pytest.approx(network.contract(optimize="greedy"), rel=1e-9)
    assert network.contraction_cost(tn.PathOptimizer()) < network.contraction_cost("greedy")


@pytest.mark.parametrize("limit", ["max_input", 20, 4**4])
@pytest.mark.parametrize("indices", ["abcd", "abcdef"])
def test_a_path_keeps_to_a_memory_limit(indices, limit):
    equation = ",".join(a + b for a, b in itertools.combinations(indices, 2)) + "->"
    arrays = np.random.default_rng(1).integers(3, size=(equation.count(",") + 1, 4, 4))
    options = {"optimize": tn.PathOptimizer(), "memory_limit": limit}
    _, report = opt_einsum.contract_path(equation, *arrays, **options)
    assert report.largest_intermediate <= (16 if limit == "max_input" else limit)
    assert opt_einsum.contract(equation, *arrays, **options) == np.einsum(equation, *arrays)


@pytest.mark.parametrize(
    "options", [{"effort": 0}, {"effort": math.inf}, {"effort": "1"}, {"seed": -1}, {"seed": 0.5}]
)
def test_bad_options(options):
    with pytest.raises(tn.InputError, match=min(options)):
        tn.PathOptimizer(**options)
