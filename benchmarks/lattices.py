"""Networks that count things, built as a user would build them."""

import itertools
import random

import numpy as np
import quimb.tensor as qtn


def square(n, vertex, ends):
    """An n × n lattice of a tensor (left, right, up, down), with a vector on each such side."""
    tensors = [
        qtn.Tensor(vertex, (f"h{x},{y}", f"h{x + 1},{y}", f"v{x},{y}", f"v{x},{y + 1}"))
        for y in range(n)
        for x in range(n)
    ]
    for k in range(n):
        edges = f"h0,{k}", f"h{n},{k}", f"v{k},0", f"v{k},{n}"
        tensors += [qtn.Tensor(np.array(end), [e]) for end, e in zip(ends, edges, strict=True)]
    return qtn.TensorNetwork(tensors)


def alternating_sign_matrices(n):
    """An edge holds the sum of the entries before it in its row or column."""
    left, right, up, down = np.indices((2,) * 4)
    return square(n, 1 * (right - left == down - up), [(1, 0), (0, 1), (1, 0), (0, 1)])


def dimers(n):
    return square(n, 1 * (np.indices((2,) * 4).sum(axis=0) == 1), [(1, 0)] * 4)


def queens(n):
    """Four lines cross each square, and an edge says whether its line has met a queen."""
    cell = np.zeros((2,) * 8, int)
    for passing in itertools.product((0, 1), repeat=4):
        cell[passing + passing] = 1
    cell[0, 0, 0, 0, 1, 1, 1, 1] = 1
    steps, squares = [(1, 0), (0, 1), (1, 1), (-1, 1)], list(np.ndindex(n, n))
    tensors = []
    for y, x in squares:
        before = [f"{k}:{x},{y}" for k in range(4)]
        after = [f"{k}:{x + dx},{y + dy}" for k, (dx, dy) in enumerate(steps)]
        tensors.append(qtn.Tensor(cell, before + after))
        for k, (dx, dy) in enumerate(steps):
            if not (0 <= x - dx < n and y - dy >= 0):
                tensors.append(qtn.Tensor(np.array([1, 0]), [before[k]]))
            if not (0 <= x + dx < n and y + dy < n):
                tensors.append(qtn.Tensor(np.array([k > 1, 1]), [after[k]]))
    return qtn.TensorNetwork(tensors)


def queens_by_rows(n):
    """A hyper index for the column of each row's queen, and a matrix for each pair of rows."""
    gaps = abs(np.subtract.outer(range(n), range(n)))
    pairs = itertools.combinations(range(n), 2)
    tensors = [qtn.Tensor(1 * (gaps * (gaps - b + a) != 0), (f"q{a}", f"q{b}")) for a, b in pairs]
    return qtn.TensorNetwork(tensors)


def independent_sets(vertices, seed):
    """Of a random cubic graph, with a hyper index for each vertex."""
    rng, edges = random.Random(seed), set()
    while len(edges) < 3 * vertices // 2:
        ends = rng.sample(list(range(vertices)) * 3, 3 * vertices)
        edges = {(min(e), max(e)) for e in zip(ends[::2], ends[1::2], strict=True) if e[0] != e[1]}
    apart = np.array([[1, 1], [1, 0]])
    return qtn.TensorNetwork([qtn.Tensor(apart, (f"v{a}", f"v{b}")) for a, b in sorted(edges)])


def with_site_weights(ring, weights):
    """Weight every arrow that leaves the corner of site x by weights[x]."""
    for site, weight in enumerate(weights):
        for top in ring.select_tensors([f"SITE{site}", "TOP"]):
            top.modify(data=np.array([1, weight]))
    return ring


def grid_model(n, edge):
    """A hyper index for each point of an n × n grid, and this matrix on each edge."""
    tensors = []
    for y, x in np.ndindex(n, n):
        for dx, dy in [(1, 0), (0, 1)]:
            if x + dx < n and y + dy < n:
                tensors.append(qtn.Tensor(edge, (f"s{x},{y}", f"s{x + dx},{y + dy}")))
    return qtn.TensorNetwork(tensors)


def hard_squares(n):
    return grid_model(n, np.array([[1, 1], [1, 0]]))


def colourings(n):
    return grid_model(n, 1 - np.eye(3, dtype=int))


def partial_tree(vertices, width, seed):
    """The independent sets of a random k-tree that keeps half of its edges."""
    rng = random.Random(seed)
    edges = list(itertools.combinations(range(width + 1), 2))
    cliques = list(itertools.combinations(range(width + 1), width))
    for vertex in range(width + 1, vertices):
        clique = rng.choice(cliques)
        edges += [(other, vertex) for other in clique]
        cliques += [(*rest, vertex) for rest in itertools.combinations(clique, width - 1)]
    apart = np.array([[1, 1], [1, 0]])
    kept = rng.sample(edges, len(edges) // 2)
    return qtn.TensorNetwork([qtn.Tensor(apart, (f"v{a}", f"v{b}")) for a, b in kept])
