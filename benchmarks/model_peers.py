"""Ways to sum a network in einsum's interleaved form. Each returns an integer, or log10 of a float.

A peer is used if it is installed: sesum, pyganak, and cotengra with cotengrust and kahypar.
"""

import math
from importlib.util import find_spec

import numpy as np
import opt_einsum


def lettered(arguments):
    arrays = arguments[:-1:2]
    letters = {}
    terms = [
        "".join(letters.setdefault(index, opt_einsum.get_symbol(len(letters))) for index in term)
        for term in arguments[1::2]
    ]
    return ",".join(terms) + "->", arrays


def counts(arguments):
    return arguments[0].dtype.kind == "i"


def by_tn(arguments):
    import tn

    if counts(arguments):
        return tn.contract(*arguments)
    if not hasattr(tn, "PathOptimizer"):  # Version 0.2 refuses what a float cannot hold.
        return math.log10(tn.contract(*arguments, dtype=float))
    mantissa, exponent = tn.contract(*arguments, dtype=float, strip_exponent=True)
    return math.log10(mantissa) + exponent


def by_cotengra(arguments, methods, seconds):
    """In floats, even for a count."""
    import cotengra

    equation, arrays = lettered(arguments)
    search = cotengra.HyperOptimizer(
        methods, max_time=seconds, max_repeats=10**6, parallel=False, minimize="combo"
    )
    tree = cotengra.einsum_tree(equation, *(array.shape for array in arrays), optimize=search)
    if tree.max_size() > 2**27:
        tree.slice_and_reconfigure_(2**27)
    floats = [array.astype(float) for array in arrays]
    mantissa, exponent = tree.contract(floats, strip_exponent=True)
    return math.log10(mantissa) + float(exponent)


def by_sesum(arguments, algorithm, seconds, backend):
    import sesum

    equation, arrays = lettered(arguments)
    path, *_ = sesum.compute_path(
        equation,
        *arrays,
        minimize="flops",
        algorithm=algorithm,
        max_repeats=0,
        max_time=seconds,
        progbar=False,
    )
    if counts(arguments):
        return int(sesum.sesum(equation, *arrays, path=path, dtype=sesum.bigint, backend=backend))
    return math.log10(sesum.sesum(equation, *arrays, path=path, backend=backend))


def by_ganak(arguments):
    """Each 0 of a table is a clause."""
    import pyganak

    numbers = {}
    counter = pyganak.Counter()
    for table, term in zip(arguments[:-1:2], arguments[1::2], strict=True):
        variables = [numbers.setdefault(index, len(numbers) + 1) for index in term]
        for place in np.argwhere(table == 0).tolist():
            counter.add_clause([-v if bit else v for v, bit in zip(variables, place, strict=True)])
    counter.new_vars(len(numbers) - counter.nof_vars())
    return counter.count()


def settings(arguments):
    """Return, for each installed peer that applies, the calls to try."""
    peers = {}
    if find_spec("cotengrust") and find_spec("kahypar"):
        peers["cotengra"] = [
            (by_cotengra, ["greedy"], 0.05),
            (by_cotengra, ["greedy", "kahypar"], 1),
            (by_cotengra, ["greedy", "kahypar"], 5),
        ]
    if find_spec("sesum"):
        searches = [("greedy", 0.05), ("kahypar", 1)]
        backends = ["sparse", "dense"] if counts(arguments) else ["dense"]
        peers["sesum"] = [(by_sesum, *own, backend) for backend in backends for own in searches]
    tables = arguments[:-1:2]
    is_formula = all(set(table.shape) <= {2} and set(table.flat) <= {0, 1} for table in tables)
    if find_spec("pyganak") and is_formula:
        peers["Ganak"] = [(by_ganak,)]
    return peers
