"""The cost of one call beside NumPy, opt_einsum and cotengra: ``python benchmarks/small_calls.py``.

Both sides are timed alternately. Here a ratio is `tn`'s time over the peer's, so below 1 is a win.
"""

import statistics
from functools import partial

import cotengra
import numpy as np
import opt_einsum
from opt_einsum.testing import build_views
from opt_einsum.tests.test_contract import tests as EQUATIONS

import families
import tn
from harness import heading, machine, ratio, row, timed
from model_peers import lettered
from tn.contraction import short_cut

ROUNDS = 15
RNG = np.random.default_rng(1)


def compare(title, ours, peers, calls=1):
    """Each side is a list of jobs. The peers are alternatives, of which the quickest counts."""

    def seconds(jobs):
        return timed(lambda: [job() for _ in range(calls) for job in jobs])[0] / calls / len(jobs)

    for peer in peers.values():
        for own, other in zip(ours, peer, strict=True):
            assert np.allclose(np.array(own(), float), np.array(other(), float), 1e-9, 1e-300)
    rounds = [list(map(seconds, [ours, *peers.values()])) for _ in range(ROUNDS)]
    own, *others = map(statistics.median, zip(*rounds, strict=True))
    best, name = min(zip(others, peers, strict=True))
    row(title, f"{1e6 * own:,.0f} µs", name, f"{1e6 * best:,.0f} µs", ratio(own, best))


def called_plans(title, cases, calls):
    plans = [partial(tn.plan(equation, *arrays), *arrays) for equation, arrays in cases]
    expressions = []
    for equation, arrays in cases:
        expression = opt_einsum.contract_expression(equation, *(array.shape for array in arrays))
        exact = [array if array.dtype == float else array.astype(object) for array in arrays]
        expressions.append(partial(expression, *exact))
    compare(f"a called plan, {title}", plans, {"contract_expression": expressions}, calls)


def first_call(*arguments):
    short_cut._steps_for.cache_clear()
    return tn.contract(*arguments)


def one_off_calls(title, cases, calls):
    def jobs(function):
        return [partial(function, equation, *arrays) for equation, arrays in cases]

    peers = {"opt_einsum": jobs(opt_einsum.contract)}
    compare(f"one call, {title}", jobs(tn.contract), peers, calls)
    compare("the same on shapes that are new", jobs(first_call), peers, calls)


def large(title, equation, *shapes, by_hand=None):
    arrays = [RNG.normal(size=shape) for shape in shapes]
    peers = {
        "numpy.einsum": [partial(np.einsum, equation, *arrays, optimize=True)],
        "opt_einsum": [partial(opt_einsum.contract, equation, *arrays)],
    }
    if by_hand:
        peers["numpy.matmul"] = [partial(by_hand, *arrays)]
    compare(title, [partial(tn.contract, equation, *arrays)], peers)


def many_sets(title, networks):
    """One plan, made from the first network, beside cotengra's best tree."""
    equation, arrays = lettered(families.interleaved(networks[0]))
    search = cotengra.HyperOptimizer(max_time=3, parallel=False, minimize="combo")
    tree = cotengra.einsum_tree(equation, *(array.shape for array in arrays), optimize=search)
    plan = tn.plan(equation, *arrays)
    sets = [[array.astype(float) for array, _ in network] for network in networks]
    peers = {"cotengra": [partial(tree.contract, arrays) for arrays in sets]}
    compare(f"{title}, {len(arrays)} tensors", [partial(plan, *own) for own in sets], peers)


def with_evidence(nodes, seed):
    """A Bayesian network in which every fifth node is observed, or else has a vector of ones."""
    factors = families.bayesian_network(nodes, 1, observed=(), parents=2, reach=12)
    vectors = np.random.default_rng(seed).choice([[0, 1], [1, 0], [1, 1]], nodes // 5)
    return factors + [(vector, [5 * k]) for k, vector in enumerate(vectors)]


if __name__ == "__main__":
    machine()
    heading("work", "tn", "peer", "its time", "tn over the peer")
    matrices = [("ab,bc,cd->ad", list(RNG.normal(size=(3, 8, 8))))]
    equations = [(equation, list(map(np.asarray, build_views(equation)))) for equation in EQUATIONS]
    for measure in (called_plans, one_off_calls):
        measure("three 8 × 8 matrices", matrices, 200)
        measure(f"{len(equations)} equations", equations, 3)
    large("a product of 1,000 × 1,000", "ab,bc->ac", *[(1000, 1000)] * 2, by_hand=np.matmul)
    large(
        "four indices of side 40",
        "pi,qj,ijkl,rk,sl->pqrs",
        *[(40, 40)] * 2,
        (40,) * 4,
        *[(40, 40)] * 2,
    )
    large("200,000 products of 3 × 3", "nab,nbc->nac", *[(200_000, 3, 3)] * 2, by_hand=np.matmul)
    many_sets("50 syndromes", [families.syndrome(9, seed) for seed in range(50)])
    many_sets("50 sets of evidence", [with_evidence(300, seed) for seed in range(50)])
    for side, bits in [(2, 4), (4, 4), (8, 4), (8, 40), (8, 62)]:
        integers = list(RNG.integers(2**bits, size=(3, side, side)))
        called_plans(f"three {side} × {side} of {bits} bits", [("ab,bc,cd->ad", integers)], 200)
    whole = [
        (equation, [np.asarray(9 * a).astype(int) for a in arrays])
        for equation, arrays in equations
    ]
    called_plans("the equations in integers", whole, 1)
