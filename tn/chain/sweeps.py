"""Products ⟨W|X…X|V⟩ in one basis, by sweeps from the two ends.

A word has a letter for each site: a label of two species, or ANY for the sum of all three.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tn.chain.bases import Basis, Letter
from tn.runtime.progress import Progress

HOLE, SECOND, PARTICLE, ANY = range(4)


class Imprecise(Exception):
    """The working precision cannot give the result."""


class Vector(NamedTuple):
    """The `entries` [..., s, j] at a bond, times 2**`exponent`."""

    entries: np.ndarray
    exponent: int


def _plus(first: np.ndarray | None, second: np.ndarray | None) -> np.ndarray | None:
    return second if first is None else first if second is None else first + second


class Sweeps:
    """Words and results are in the order and the letters of the basis's own frame."""

    def __init__(self, basis: Basis, sites: int, r: int, spacing: int, progress: Progress) -> None:
        self.basis, self.sites, self.r = basis, sites, r
        self._spacing, self._progress = spacing, progress
        either = Letter(*map(_plus, basis.hole, basis.particle))
        self._letters = [basis.hole, Letter(None, None, None), basis.particle, either]

    def _width(self, bond: int) -> int:
        """Count the states that both ends can reach at the left of site `bond`."""
        basis = self.basis
        return min(
            basis.second.shape[1], len(basis.start) + self.sites - bond, len(basis.end) + bond
        )

    def _tidy(self, entries: np.ndarray, exponent: int) -> Vector:
        return Vector(entries, exponent)

    def end(self, left: bool) -> Vector:
        own = (self.basis.end if left else self.basis.start)[
            : self._width(0 if left else self.sites)
        ]
        entries = np.zeros((self.r + 1, len(own)), own.dtype)
        entries[self.r if left else 0] = own
        return Vector(entries, 0)

    def step(self, vector: Vector, site: int, letter: int, left: bool) -> Vector:
        """Take a `left` vector across a site to its right, or a right one to its left."""
        old, (stay, up, down) = vector.entries, self._letters[letter]
        had, width = old.shape[-1], self._width(site + left)
        new, same = np.zeros((*old.shape[:-1], width), old.dtype), min(had, width)
        rising, falling = min(had, width - 1), min(had - 1, width)
        if stay is not None:
            np.multiply(stay[:, :same], old[..., :same], out=new[..., :same])
        if (band := down if left else up) is not None:
            new[..., 1 : rising + 1] += band[:, left : rising + left] * old[..., :rising]
        if (band := up if left else down) is not None:
            new[..., :falling] += band[:, 1 - left : falling + 1 - left] * old[..., 1 : falling + 1]
        if self.r and letter in (SECOND, ANY):
            target, source = (slice(1, None), slice(-1))[:: 1 - 2 * left]
            new[..., target, :same] += self.basis.second[:-1, :same] * old[..., source, :same]
        self._progress.advance()
        return self._tidy(new, vector.exponent)

    def sweep(self, word: Sequence[int], left: bool) -> Iterator[Vector]:
        """Yield the vector at every bond, from the `left` end or from the right."""
        yield (vector := self.end(left))
        for site in range(self.sites)[:: 2 * left - 1]:
            yield (vector := self.step(vector, site, word[site], left))

    def rights(self, word: Sequence[int]) -> Iterator[Vector]:
        """Yield the right vectors from bond 0 on, holding only every few of them at once."""
        sweep = enumerate(self.sweep(word, False))
        kept = [vector for done, vector in sweep if done % self._spacing == 0]
        while kept:
            bond, stretch = self.sites - (len(kept) - 1) * self._spacing, [kept.pop()]
            for site in range(bond - 1, max(-1, bond - self._spacing), -1):
                stretch.append(self.step(stretch[-1], site, word[site], False))
            yield from reversed(stretch)

    @staticmethod
    def _dot(left: Vector, right: Vector) -> tuple[Any, int]:
        width = min(left.entries.shape[-1], right.entries.shape[-1])
        total = (left.entries[..., :width] * right.entries[..., :width]).sum(axis=(-2, -1))
        return total, left.exponent + right.exponent

    def _numbers(self, word: Sequence[int], values: Sequence[tuple[Any, int]]) -> list[Any]:
        """Return dot products from the sweeps over `word` as plain numbers."""
        return [value for value, _ in values]

    def require_digits(self, total: Any) -> None:
        """Give up early on a sum that rounding has ruined."""

    def suffixes(self, word: Sequence[int], bonds: Sequence[int]) -> list[Any]:
        """Return the products of the sites from each of these rising `bonds` on."""
        end, sweep = (
            self.end(True),
            zip(range(self.sites, -1, -1), self.sweep(word, False), strict=True),
        )
        return self._numbers(
            word, [self._dot(end, own) for bond, own in sweep if bond in bonds][::-1]
        )

    def product(self, word: Sequence[int]) -> Any:
        return self.suffixes(word, [0])[0]

    def profile(self, word: Sequence[int], letter: int) -> list[Any]:
        """Return the product, and then the products with `letter` at each site in turn."""
        rights, lefts = self.rights(word), self.sweep(word, True)
        values = [self._dot(self.end(True), next(rights))]
        self.require_digits(values[0][0])
        for site, (left, right) in enumerate(zip(lefts, rights, strict=False)):
            values.append(self._dot(left, self.step(right, site, letter, False)))
        return self._numbers(word, values)

    def _halves(self, count: int, left: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the possible words on `count` sites at one end, and their vectors."""
        words, entries = np.zeros((1, 0), np.uint8), self.end(left).entries[None]
        for site in range(self.sites)[:: 2 * left - 1][:count]:
            seconds, parts = (words == SECOND).sum(axis=1), []
            for letter in (HOLE, SECOND, PARTICLE):
                others = words.shape[1] - seconds < self.sites - self.r
                room = seconds < self.r if letter == SECOND else others
                longer = np.insert(words[room], words.shape[1] * left, letter, axis=1)
                parts.append((longer, self.step(Vector(entries[room], 0), site, letter, left)[0]))
            words, entries = map(np.concatenate, zip(*parts, strict=True))
        return words, entries

    def table(self) -> tuple[np.ndarray, list[Any]]:
        """Return every word and its product, from all the left halves and all the right ones."""
        heads, lefts = self._halves(self.sites // 2, True)
        tails, rights = self._halves(self.sites - self.sites // 2, False)
        words, values = [], []
        for s in range(self.r + 1):
            own = np.flatnonzero((tails == SECOND).sum(axis=1) == s)
            for head in np.flatnonzero((heads == SECOND).sum(axis=1) == self.r - s):
                words.append(np.hstack([np.tile(heads[head], (len(own), 1)), tails[own]]))
                values += (rights[own, s] * lefts[head, s]).sum(axis=1).tolist()
                self._progress.advance(0)
        return np.concatenate(words), values

    def _shares(self, weights: np.ndarray) -> np.ndarray:
        """Return rows of weights over their sums, as floats."""
        raise NotImplementedError

    def sample(self, uniforms: np.ndarray) -> np.ndarray:
        """Draw each site given those before it. Words that agree so far share their vector."""
        words, kinds = np.empty(uniforms.shape, np.int64), np.zeros(len(uniforms), np.int64)
        lefts, rights = self.end(True).entries[None], self.rights([ANY] * self.sites)
        letters = [HOLE, SECOND, PARTICLE] if self.r else [HOLE, PARTICLE]
        self.require_digits(self._dot(self.end(True), next(rights))[0])
        for site, right in enumerate(rights):
            options = [self.step(right, site, letter, False) for letter in letters]
            top = max(option.exponent for option in options)
            columns = [(own * 2 ** (exponent - top)).ravel() for own, exponent in options]
            shares = self._shares(lefts.reshape(len(lefts), -1) @ np.transpose(columns))
            bounds = shares.cumsum(axis=1)
            picks = (uniforms[:, site, None] * bounds[kinds, -1:] >= bounds[kinds, :-1]).sum(axis=1)
            words[:, site] = np.take(letters, picks)
            taken, kinds = np.unique(picks * len(lefts) + kinds, return_inverse=True)
            parts = (
                lefts[taken[taken // len(lefts) == k] % len(lefts)] for k in range(len(letters))
            )
            steps = zip(parts, letters, strict=True)
            lefts = np.concatenate([self.step(Vector(v, 0), site, x, True)[0] for v, x in steps])
            lefts = self._normalised(lefts)
        return words

    def _normalised(self, lefts: np.ndarray) -> np.ndarray:
        return lefts
