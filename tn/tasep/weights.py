"""Choosing the way to the TASEP's weight of one configuration, or of many."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from tn.arithmetic.integers import product
from tn.lines.batch import Words
from tn.oracles.queues import count_weight
from tn.runtime.errors import InputError, choice, integer
from tn.runtime.routing import takes
from tn.runtime.run import Run
from tn.states.configuration import Configuration, parse_configurations
from tn.states.sector import Sector, basic_word, renumbered
from tn.tasep.fock_lines import truncation_of
from tn.tasep.one_word.dense_ring import DenseRing
from tn.tasep.one_word.ring_factors import factor_rings, is_long
from tn.tasep.one_word.small_words import SMALL_SITES, small_weight
from tn.tasep.one_word.sparse_ring import sparse_weight
from tn.tasep.one_word.spectral import spectral_weight
from tn.tasep.one_word.word_batches import batch_weights, table_weights
from tn.vertex.geometry import FockDim

_SPARSE_METHODS = ("auto", "sparse")
DENSE_METHODS = ("dense", "einsum")  # Two names of one method.
METHODS = (*_SPARSE_METHODS, *DENSE_METHODS, "count")


def one_weight(
    labels: np.ndarray,
    fock_dim: FockDim,
    method: str,
    run: Run,
    optimize: Any = None,
    z: Any = None,
) -> Any:
    """Return the weight of a word in any labels."""
    plain = z is None and optimize is None and run.executor is None and method in _SPARSE_METHODS
    is_small = len(labels) <= SMALL_SITES and not isinstance(fock_dim, Mapping)
    if plain and is_small and takes("tasep.small_word"):
        found = small_weight(labels, _checked_dim(fock_dim), run)
        if found is not None:
            return found
    word, sector = renumbered(labels)
    return route_weight(word, sector, fock_dim, method, run, optimize, z)


def _checked_dim(fock_dim: Any) -> Any:
    if fock_dim is None or isinstance(fock_dim, Mapping):
        return fock_dim
    return integer(fock_dim, "fock_dim", 1)


def many_weights(
    configs: Iterable[Configuration],
    fock_dim: FockDim,
    method: str,
    run: Run,
    optimize: Any = None,
    z: Any = None,
) -> list[Any]:
    """Return the weights of configurations of any sectors."""
    words = Words(*parse_configurations(configs))
    fock_dim = _checked_dim(fock_dim)
    is_sparse = choice(method, "method", METHODS) in _SPARSE_METHODS
    if is_sparse and z is None and optimize is None and len(words.starts) > 1:
        if run.executor is None:
            from_table = table_weights(words, fock_dim, run)
            if from_table is not None:
                return from_table
        return _in_batches(words, fock_dim, run)
    if isinstance(z, Iterator):  # Every word reads it.
        z = list(z)
    found = []
    with run.showing("words", len(words.starts)) as progress:
        for start, end in zip(words.starts, words.ends, strict=True):
            word, sector = basic_word(words.legs[start:end])
            found.append(route_weight(word, sector, fock_dim, method, run, optimize, z))
            progress.advance()
    return found


def _by_factors(word: np.ndarray, sector: Sector, run: Run) -> int | None:
    """Return an exact weight as the product over a long ring's factors, or None if it has none."""
    factors = factor_rings(word, sector.n)
    if factors is None or not takes("tasep.factors"):
        return None
    return product(batch_weights(factors, None, run))


def _in_batches(words: Words, fock_dim: FockDim, run: Run) -> list[int]:
    """Return the weights as one batch. A ring that factorises is a batch of its own."""
    found: dict[int, int] = {}
    if fock_dim is None:
        for number in np.flatnonzero(is_long(words.ends - words.starts)).tolist():
            word, sector = renumbered(words.legs[words.starts[number] : words.ends[number]])
            value = _by_factors(word, sector, run)
            if value is not None:
                found[number] = value
    if not found:
        return batch_weights(words, fock_dim, run)
    others = [number for number in range(len(words.starts)) if number not in found]
    if others:
        values = batch_weights(words.some(np.array(others)), fock_dim, run)
        found.update(zip(others, values, strict=True))
    return [found[number] for number in range(len(words.starts))]


def route_weight(
    word: np.ndarray,
    sector: Sector,
    fock_dim: FockDim,
    method: str,
    run: Run,
    optimize: Any = None,
    z: Any = None,
) -> Any:
    """Choose the way to the weight of a word of a basic sector, and take it."""
    method = choice(method, "method", METHODS)
    truncation = truncation_of(sector, fock_dim)
    if optimize is not None and method not in DENSE_METHODS:
        raise InputError(f"optimize applies to method='einsum' or 'dense', not to {method!r}")
    if z is not None:
        if method not in _SPARSE_METHODS or run.executor is not None:
            raise InputError(
                "z takes the sparse method on this machine; for any other way, use "
                "tn.contract(tn.ring_network(config, z=z))"
            )
        return spectral_weight(word, sector, truncation, z, run)
    if method in _SPARSE_METHODS:
        if truncation is None:
            value = _by_factors(word, sector, run)
            if value is not None:
                return value
        return sparse_weight(word, sector, truncation, run)
    if run.executor is not None:
        raise InputError(f"executor applies to method='sparse', not to {method!r}")
    if method in DENSE_METHODS:
        ring = DenseRing(sector, truncation or sector.fock_dims, run)
        return ring.weight(word.tolist(), optimize, run)
    if truncation is not None:
        raise InputError("method='count' has no Fock space for fock_dim to truncate; use 'sparse'")
    return count_weight(word.tolist(), sector, run)
