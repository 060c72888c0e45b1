"""The contraction of any network, as users ask for it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from tn.contraction.job import Job, Request
from tn.contraction.number_kinds import is_object
from tn.contraction.operands import read_operands
from tn.contraction.planning.paths import is_default
from tn.contraction.report import resolved
from tn.contraction.short_cut import by_fixed_steps, steps_for_few_tensors
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.errors import Declined
from tn.runtime.run import Run


def contract(
    network: Any,
    *arrays: Any,
    output_inds: str | Sequence[str] | None = None,
    method: str = "auto",
    optimize: Any = "auto",
    modulus: int | None = None,
    max_degree: int | None = None,
    dtype: Any = None,
    strip_exponent: bool = False,
    result: str = "array",
    executor: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Any:
    """Contract a network exactly, in the number type of its entries.

    Parameters
    ----------
    network : quimb.tensor.TensorNetwork, str or array_like
        A network, an einsum equation for `arrays`, or the first operand of einsum's interleaved
        form. Open, repeated and hyper indices are allowed, and ``"i->ii"`` builds a diagonal.
    *arrays : array_like, or a sparse array of SciPy or `sparse`
        The operands of an equation. Entries may be integers of any size, Fractions, SymPy
        expressions, or FLINT's integers, fractions, residues and polynomials. Whole floats count
        as integers, and any other float makes the result a float.
    output_inds : str or sequence of str, optional
        The axes of a network's result. By default, the indices that occur once, in order.
    method : {"auto", "sparse", "dense"}, optional
        Whether steps work on nonzero entries or on whole arrays. ``"auto"`` mixes them by cost.
    optimize : optional
        What `plan` has returned for the same indices and shapes, a `PathOptimizer`, or a preset,
        path, optimizer or contraction tree of NumPy, opt_einsum or cotengra.
    modulus : int, optional
        Give the result modulo this number, which need not be prime.
    max_degree : int, optional
        Leave out the terms of a polynomial whose total degree is above this, which can save most
        of the work. No entry may have a symbol in a denominator.
    dtype : optional
        `float`, `complex`, `numpy.float32` or `numpy.complex64` gives the result in floating point,
        whatever the entries are. One of NumPy's integer types gives it exactly, or refuses if it
        does not fit. With `object`, use the entries' own ``+`` and ``*``, which must commute.
    strip_exponent : bool, optional
        For floats, return (mantissa, exponent) for mantissa × 10**exponent, which has no limit of
        size. The exponent is a whole float, and the largest mantissa is from 1 to 10 in size.
    result : {"array", "tensor", "dict"}, optional
        An array, a quimb `Tensor` with its index names, or the nonzero entries by coordinates.
        A dict needs no dense array, however many cells that would have.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where the slices, or else the primes, run.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``. Dense steps are sliced to fit it.
    time_limit : float, optional
        Refuse work estimated at more seconds than this. By default a day; ``math.inf`` lifts it.
    progbar : bool, optional
        Show a progress bar. By default, long work shows one on a terminal or in a notebook.

    Returns
    -------
    number or numpy.ndarray
        A number of the entries' type, or an array of them if indices stay open. Whole numbers of
        Python, NumPy and SymPy give Python integers, in an array of objects.

    Examples
    --------
    >>> tn.contract("i,i", [2**62, 2**62], [4, -1])
    13835058055282163712
    >>> tn.contract(tn.ring_network("0123"))
    9
    >>> tn.contract("ij,j", [[0.5, 1], [2, 3]], [1, 1])
    array([1.5, 5. ])
    >>> tn.contract("i,i", [1e300, 1e300], [2e300, 3e300], dtype=float, strip_exponent=True)
    (5.0..., 600.0)
    >>> tn.contract("i->ii", [3, 0, 5], result="dict")
    {(0, 0): 3, (2, 2): 5}
    >>> import sympy
    >>> x = sympy.Symbol("x")
    >>> tn.contract("ij,ji", *[[[1, x], [x, 1 / x]]] * 2)
    (2*x**4 + x**2 + 1)/x**2
    """
    operands = read_operands(network, arrays, output_inds, is_object(dtype))
    run = Run(max_memory, time_limit, progbar, executor)
    request = Request(method, modulus, dtype, strip_exponent, result, max_degree)
    if is_default(optimize):
        with suppress(Declined):
            return by_fixed_steps(
                steps_for_few_tensors(operands), operands.network.tensors, request, run
            )
    return Job(operands, run, request, resolved(optimize, operands.network)).result()
