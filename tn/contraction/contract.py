"""The contraction of any network, as users ask for it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from tn.contraction.job import Job
from tn.contraction.number_kinds import is_object
from tn.contraction.operands import read_operands
from tn.contraction.report import resolved
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.run import Run


def contract(
    network: Any,
    *arrays: Any,
    output_inds: str | Sequence[str] | None = None,
    method: str = "auto",
    optimize: Any = "auto",
    modulus: int | None = None,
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
        expressions, or FLINT's integers, fractions, residues and polynomials.
    output_inds : str or sequence of str, optional
        The axes of a network's result. By default, the indices that occur once, in order.
    method : {"auto", "sparse", "dense"}, optional
        Whether steps work on nonzero entries or on whole arrays. ``"auto"`` mixes them by cost.
    optimize : optional
        What `plan` has returned for the same indices and shapes, a `PathOptimizer`, or a preset,
        path, optimizer or contraction tree of NumPy, opt_einsum or cotengra.
    modulus : int, optional
        Give the result modulo this number, which need not be prime.
    dtype : {float, complex, object}, optional
        Accept any floats, and give the result in floating point. With `object`, use the entries'
        own ``+`` and ``*``, which are taken to commute.
    strip_exponent : bool, optional
        With `dtype`, return (mantissa, exponent) for mantissa × 10**exponent, which has no limit of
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
        A number of the entries' type, or an array of them (``dtype=object`` unless `dtype` is
        given) if indices stay open. Whole numbers of Python, NumPy and SymPy give Python integers.

    Examples
    --------
    >>> tn.contract("i,i", [2**62, 2**62], [4, -1])
    13835058055282163712
    >>> tn.contract(tn.ring_network("0123"))
    9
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
    optimize = resolved(optimize, operands.network)
    job = Job(
        operands,
        run,
        method=method,
        optimize=optimize,
        modulus=modulus,
        dtype=dtype,
        strip_exponent=strip_exponent,
        result=result,
    )
    return job.result()
