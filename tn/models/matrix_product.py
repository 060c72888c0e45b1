"""A user's own matrix product."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tn.arithmetic.proportions import rounding_type
from tn.contraction.arrays import read_object_tensor, read_tensor
from tn.contraction.contract import contract
from tn.contraction.number_kinds import is_object
from tn.contraction.tensors import Sparse, Tensor, dense_form, entries_of, nonzero_terms
from tn.runtime import costs
from tn.runtime.budget import MaxMemory
from tn.runtime.errors import InputError, TooLargeError, brief, integer
from tn.runtime.libraries import load
from tn.runtime.run import Run
from tn.states.configuration import parse_any_labels

if TYPE_CHECKING:
    from quimb.tensor import TensorNetwork

EndVector = Callable[[int], Any]


class Factors(NamedTuple):
    """The matrix of each label, and the two end vectors or none."""

    matrices: dict[Hashable, Tensor]
    ends: list[Tensor]

    @property
    def dtype(self) -> type | None:
        """The `dtype` for `tn.contract`, which is None if the entries are exact."""
        return rounding_type(list(map(entries_of, [*self.matrices.values(), *self.ends])))


def _read(data: Any, name: str, as_objects: bool) -> Tensor:
    try:
        return read_object_tensor(data, 0) if as_objects else read_tensor(data, 0)
    except InputError as error:
        raise InputError(str(error).replace("operand 0", name)) from None


def _as_vector(tensor: Tensor, size: int, name: str) -> Tensor:
    """Accept a row or a column too, since SciPy, SymPy and FLINT have no other vectors."""
    if tensor.shape not in ((size,), (size, 1), (1, size)):
        raise InputError(
            f"{name} has the shape {tensor.shape}, but the matrices are {size} × {size}"
        )
    if isinstance(tensor, Sparse):
        return tensor.select(slice(None), [tensor.shape.index(size)])
    return tensor.reshape(size)


class MatrixProduct:
    """An ansatz for a steady state: Tr(X_σ1…X_σL), or ⟨left|X_σ1…X_σL|right⟩.

    `tn.compare` and `tn.truncation_study` take it as ``ansatz=``.

    Parameters
    ----------
    operators : callable
        ``operators(label, fock_dim)`` gives the square matrix X of a label, dense or sparse. Its
        entries are any that `tn.contract` takes. Its size need not be `fock_dim`.
    left, right : callable, optional
        ``left(fock_dim)`` and ``right(fock_dim)`` give the end vectors. Without them it is a trace.

    Examples
    --------
    >>> import numpy as np
    >>> def operators(label, dim):
    ...     return np.eye(dim, dtype=int) + np.eye(dim, k=2 * label - 1, dtype=int)
    >>> def vacuum(dim):
    ...     return np.eye(dim, dtype=int)[0]
    >>> ansatz = tn.MatrixProduct(operators, left=vacuum, right=vacuum)
    >>> ansatz.weight("110", 2)
    3
    >>> tn.compare(tn.OpenChain(3, 1, 1), ansatz=ansatz, fock_dim=2).ok
    True
    """

    def __init__(
        self,
        operators: Callable[[Any, int], Any],
        *,
        left: EndVector | None = None,
        right: EndVector | None = None,
    ) -> None:
        if not callable(operators):
            raise InputError(f"operators is a function (label, fock_dim), not {brief(operators)}")
        if (left is None) != (right is None):
            raise InputError("give both left and right, or neither for a trace")
        self._operators = operators
        self._ends = {} if left is None or right is None else {"left": left, "right": right}
        for name, end in self._ends.items():
            if not callable(end):
                raise InputError(f"{name} is a function of fock_dim, not {brief(end)}")

    def __repr__(self) -> str:
        return "<MatrixProduct between two vectors>" if self._ends else "<MatrixProduct, a trace>"

    def _factors(self, labels: Iterable[Hashable], fock_dim: Any, as_objects: bool) -> Factors:
        """Call the user's functions, once for each label, and check the shapes."""
        dim = integer(fock_dim, "fock_dim", 1)
        matrices: dict[Hashable, Tensor] = {}
        shape = None
        for label in dict.fromkeys(labels):
            name = f"operators({brief(label)}, {dim})"
            matrix = _read(self._operators(label, dim), name, as_objects)
            if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
                raise InputError(
                    f"{name} has the shape {matrix.shape}, not that of a square matrix"
                )
            if shape not in (None, matrix.shape):
                raise InputError(f"{name} has the shape {matrix.shape}, but other labels {shape}")
            shape = matrix.shape
            matrices[label] = matrix
        ends = []
        for side, end in self._ends.items():
            name = f"{side}({dim})"
            ends.append(_as_vector(_read(end(dim), name, as_objects), matrix.shape[0], name))
        return Factors(matrices, ends)

    def weight(self, config: Iterable[Hashable], fock_dim: int, **options: Any) -> Any:
        """Return the product for a configuration, in the number type of its entries.

        Parameters
        ----------
        config : str or sequence
            A label for each site.
        fock_dim : int
            What the functions get. Whether that truncates anything depends on them.
        **options
            Those of `tn.contract`. Floats that are not whole need no `dtype` here.

        Examples
        --------
        >>> tn.MatrixProduct(lambda label, dim: [[1, label], [1, 0]]).weight("1" * 10, 2)
        123
        """
        word = parse_any_labels(config)
        factors = self._factors(word, fock_dim, is_object(options.get("dtype")))
        if options.get("dtype") is None:
            options["dtype"] = factors.dtype
        bonds = len(word) + 1 if factors.ends else len(word)
        operands: list[Any] = []
        for site, label in enumerate(word):
            operands += [factors.matrices[label], [site, (site + 1) % bonds]]
        for vector, bond in zip(factors.ends, (0, len(word)), strict=False):
            operands += [vector, [bond]]
        return contract(*operands, [], **options)

    def network(
        self, config: Iterable[Hashable], fock_dim: int, *, max_memory: MaxMemory = None
    ) -> TensorNetwork:
        """Return the quimb network whose value is `weight`, with dense tensors.

        Site x is a matrix with the tags ``"X"`` and ``"SITE{x}"``, to the right of the bond
        ``"f@{x}"``. The ends have the tags ``"LEFT"`` and ``"RIGHT"``.

        Examples
        --------
        >>> ansatz = tn.MatrixProduct(lambda label, dim: [[1, label], [1, 0]])
        >>> tn.contract(ansatz.network("1" * 10, 2))
        123
        """
        word = parse_any_labels(config)
        factors = self._factors(word, fock_dim, False)
        size = factors.matrices[word[0]].shape[0]
        nbytes = (len(word) + len(factors.matrices)) * (8 * size**2 + costs.Networks.tensor_bytes)
        advice = "lower fock_dim, or ask for the weight, which keeps matrices sparse"
        Run(max_memory).require(nbytes, f"the network of {len(word):,} sites", advice)

        quimb = load("quimb.tensor")
        dense = {label: dense_form(matrix) for label, matrix in factors.matrices.items()}
        bonds = len(word) + 1 if factors.ends else len(word)
        tensors = []
        for site, label in enumerate(word):
            indices = [f"f@{site}", f"f@{(site + 1) % bonds}"]
            tensors.append(quimb.Tensor(dense[label].copy(), indices, ["X", f"SITE{site}"]))
        if factors.ends:
            left, right = (dense_form(vector).copy() for vector in factors.ends)
            tensors.insert(0, quimb.Tensor(left, ["f@0"], ["LEFT"]))
            tensors.append(quimb.Tensor(right, [f"f@{len(word)}"], ["RIGHT"]))
        return quimb.TensorNetwork(tensors, virtual=True)


def _sizes(tensor: Tensor) -> Sparse:
    terms = nonzero_terms(tensor)
    return terms._replace(values=abs(terms.values))


def _stacked(matrices: Sequence[Tensor]) -> Sparse:
    """Return the matrices as one tensor [label, row, column]."""
    parts = list(map(nonzero_terms, matrices))
    labels = np.repeat(np.arange(len(parts)), [len(part.values) for part in parts])
    coordinates = np.column_stack([labels, np.concatenate([part.coordinates for part in parts])])
    values = [part.values for part in parts]
    if len({part.dtype for part in values}) > 1:  # NumPy would round long integers to floats.
        values = [part.astype(object) for part in values]
    return Sparse(coordinates, np.concatenate(values), None, (len(parts), *parts[0].shape))


def all_weights(
    ansatz: MatrixProduct,
    words: np.ndarray,
    names: Sequence[Hashable],
    fock_dim: int,
    run: Run,
    of_sizes: bool = False,
) -> list[Any]:
    """Return the weights of sorted words of the labels' numbers, as one contraction.

    With `of_sizes` every entry is replaced by its size, so that no terms cancel.

    Beside the row of matrices runs a row of tensors that spell the words' prefixes, so words with
    a common prefix share its product. The last prefix is the word, and stays open.
    """
    present = np.unique(words)
    factors = ansatz._factors([names[label] for label in present], fock_dim, False)
    if of_sizes:
        sizes: dict[Hashable, Tensor] = {
            label: _sizes(matrix) for label, matrix in factors.matrices.items()
        }
        factors = Factors(sizes, list(map(_sizes, factors.ends)))
    matrices = _stacked(list(factors.matrices.values()))
    count, sites = words.shape
    bonds = sites + 1 if factors.ends else sites
    operands: list[Any] = []
    if factors.ends:
        operands += [factors.ends[0], [("bond", 0)]]
    prefix = np.zeros(count, np.int64)
    is_new = np.arange(count) == 0
    for site in range(sites):
        is_new[1:] |= words[1:, site] != words[:-1, site]
        longer = is_new.cumsum() - 1
        labels = np.searchsorted(present, words[is_new, site])
        coordinates = np.column_stack([prefix[is_new], labels, longer[is_new]])
        shape = (int(prefix[-1]) + 1, len(present), len(labels))
        spelling = Sparse(coordinates, np.ones(len(labels), np.int64), None, shape)
        operands += [spelling, [("prefix", site), ("label", site), ("prefix", site + 1)]]
        operands += [matrices, [("label", site), ("bond", site), ("bond", (site + 1) % bonds)]]
        prefix = longer
    if factors.ends:
        operands += [factors.ends[1], [("bond", sites)]]
    options = {"dtype": factors.dtype, **run.options}
    try:
        return contract(*operands, [("prefix", sites)], **options).tolist()
    except TooLargeError as refusal:
        raise TooLargeError(
            f"the ansatz on all states: {refusal.reason}",
            "take fewer sites, lower fock_dim, or give float matrices a size near 1",
        ) from None
