"""Networks whose entries hide an easier network, as lists of (array, indices)."""

import itertools
import math
import random
from pathlib import Path

import numpy as np

GATES = [np.bitwise_and, np.bitwise_or, np.bitwise_xor]
ROOT_HALF = math.sqrt(0.5)
QUANTUM_GATES = {
    "h": ROOT_HALF * np.array([[1, 1], [1, -1]]),
    "x_1_2": ROOT_HALF * np.array([[1, -1j], [-1j, 1]]),
    "y_1_2": ROOT_HALF * np.array([[1, -1], [1, 1]]),
    "t": np.diag([1, ROOT_HALF * (1 + 1j)]),
    "cz": np.diag([1, 1, 1, -1]).reshape(2, 2, 2, 2),
}


def interleaved(factors):
    """Return the arguments of `tn.contract` that sum over every index."""
    return [*itertools.chain(*factors), []]


def logic_gates(gates, inputs, seed, observed=0):
    """Random AND, OR and XOR gates on inputs with float priors. The last ones may be observed."""
    rng = random.Random(seed)
    chances = [rng.uniform(0.1, 0.9) for _ in range(inputs)]
    factors = [(np.array([1 - chance, chance]), [k]) for k, chance in enumerate(chances)]
    wires = [rng.randrange(2) for _ in range(inputs)]
    first, second, output = np.indices((2, 2, 2))
    for wire in range(inputs, inputs + gates):
        gate = rng.choice(GATES)
        a, b = rng.sample(range(wire), 2)
        wires.append(int(gate(wires[a], wires[b])))
        factors.append((1 * (gate(first, second) == output), [a, b, wire]))
    last = range(len(wires) - observed, len(wires))
    return factors + [(np.eye(2, dtype=int)[wires[wire]], [wire]) for wire in last]


def bayesian_network(nodes, seed, observed=(5, 10, 15), parents=3, reach=math.inf):
    """Each node has random parents within `reach` before it, and some nodes are observed."""
    rng = np.random.default_rng(seed)
    factors = []
    for node in range(nodes):
        earlier = range(max(0, node - reach), node)
        scope = rng.choice(earlier, min(node, parents), replace=False).tolist()
        table = rng.random((2,) * (len(scope) + 1))
        factors.append((table / table.sum(-1, keepdims=True), [*scope, node]))
    return factors + [(np.array([0.0, 1.0]), [node]) for node in observed]


def amplitude(qubits, gates, tensors):
    """The amplitude from all 0 to all 0 of some (name, qubits), each gate as a full tensor."""
    wires = list(range(qubits))
    new_wires = itertools.count(qubits)
    factors = [(np.array([1, 0]), [wire]) for wire in wires]
    for name, targets in gates:
        before = [wires[target] for target in targets]
        for target in targets:
            wires[target] = next(new_wires)
        factors.append((tensors[name], [wires[target] for target in targets] + before))
    return factors + [(np.array([1, 0]), [wire]) for wire in wires]


def read_circuit(path, tensors=QUANTUM_GATES):
    """Read a file with the number of qubits, and then a cycle, a gate and its qubits a line."""
    (qubits,), *lines = filter(None, map(str.split, Path(path).read_text().splitlines()))
    return amplitude(
        int(qubits), [(name, list(map(int, rest))) for _, name, *rest in lines], tensors
    )


def random_circuit(side, depth, seed, tensors=QUANTUM_GATES):
    """Layers of CZ on a square grid of qubits, with a random gate on each qubit between them."""
    rng = random.Random(seed)
    gates = [("h", [qubit]) for qubit in range(side * side)]
    for layer in range(depth):
        for a, b in itertools.product(range(side), range(layer // 2 % 2, side - 1, 2)):
            pair = (
                [a * side + b, a * side + b + 1]
                if layer % 2
                else [b * side + a, (b + 1) * side + a]
            )
            gates.append(("cz", pair))
        gates += [(rng.choice(["t", "t", "x_1_2", "y_1_2"]), [q]) for q in range(side * side)]
    return amplitude(side * side, gates, tensors)


def syndrome(side, seed, chance=0.1):
    """The chance of one syndrome of bit flips on a grid's edges, with a vector for each check."""
    rng = random.Random(seed)
    points = list(itertools.product(range(side), repeat=2))
    edges = [(p, q) for p in points for q in [(p[0] + 1, p[1]), (p[0], p[1] + 1)] if q in points]
    flips = [rng.random() < chance for _ in edges]
    factors = [(np.array([1 - chance, chance]), [k]) for k in range(len(edges))]
    for check, point in enumerate(points, len(edges)):
        own = [k for k, edge in enumerate(edges) if point in edge]
        even = 1.0 - np.indices((2,) * (len(own) + 1)).sum(axis=0) % 2
        factors += [(even, [*own, check]), (np.eye(2)[sum(flips[k] for k in own) % 2], [check])]
    return factors


def spin_glass(vertices, degree, seed):
    """Random float couplings on a random graph. Nothing in the entries makes it easier."""
    rng = np.random.default_rng(seed)
    edges = rng.permutation(np.repeat(range(vertices), degree)).reshape(-1, 2).tolist()
    signs = np.array([[1, -1], [-1, 1]])
    return [(np.exp(rng.normal() * signs), edge) for edge in edges]


def random_formula(variables, clauses, seed):
    rng = random.Random(seed)
    factors = []
    for _ in range(clauses):
        table = np.ones((2, 2, 2), int)
        table.flat[rng.randrange(8)] = 0
        factors.append((table, rng.sample(range(variables), 3)))
    return factors


def ising(side, x):
    """The spins of a square lattice, with a factor x for each unlike pair of neighbours."""
    bond = np.empty((2, 2), object)
    for place in np.ndindex(2, 2):
        bond[place] = x ** int(place[0] != place[1])
    points = list(itertools.product(range(side), repeat=2))
    pairs = [(p, q) for p in points for q in [(p[0], p[1] + 1), (p[0] + 1, p[1])] if max(q) < side]
    return [(bond, list(pair)) for pair in pairs]


def cyclic_code_checks(length, generator):
    """The parity checks [check, bit] of the binary cyclic code with this generator polynomial."""
    from flint import nmod_poly

    check = nmod_poly([1] + [0] * (length - 1) + [1], 2) // nmod_poly(generator, 2)
    row = [int(bit) for bit in reversed(check.coeffs())]
    return np.array(
        [[0] * k + row + [0] * (length - len(row) - k) for k in range(length - len(row) + 1)]
    )


def bch_63_45():
    return cyclic_code_checks(63, [int(bit) for bit in reversed(f"{0o1701317:b}")])


def weight_enumerator(checks, x):
    """A factor x for each bit that is 1, and a chain of XOR tensors for each parity check."""
    xor = 1 - np.indices((2, 2, 2)).sum(axis=0) % 2
    factors = [(np.fromiter([x**0, x], object), [bit]) for bit in range(checks.shape[1])]
    for number, check in enumerate(checks):
        first, *bits, last = np.flatnonzero(check).tolist()
        sums = [first, *((number, bit) for bit in bits[:-1]), last]
        factors += [(xor, [sums[k], bit, sums[k + 1]]) for k, bit in enumerate(bits)]
    return factors


def exact_gates():
    import sympy

    root = 1 / sympy.sqrt(2)
    return {
        "h": np.multiply(root, [[1, 1], [1, -1]]),
        "x_1_2": np.multiply(root, [[1, -sympy.I], [-sympy.I, 1]]),
        "y_1_2": np.multiply(root, [[1, -1], [1, 1]]),
        "t": np.diag([1, root * (1 + sympy.I)]),
        "cz": QUANTUM_GATES["cz"],
    }
