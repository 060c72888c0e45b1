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


class Vector(NamedTuple):
    """The `entries` [..., s, j] at a bond, times 2**`exponent`."""

    entries: np.ndarray
    exponent: int


def _band_sum(first: np.ndarray | None, second: np.ndarray | None) -> np.ndarray | None:
    if first is None:
        return second
    if second is None:
        return first
    return first + second


class Sweeps:
    """The products of a chain of `sites` with `r` second-class particles, in exact numbers.

    Words and results are in the order and the letters of the basis's frame. Bond x is at the left
    of site x. Of the right vectors, only one in every `spacing` is stored.
    """

    def __init__(self, basis: Basis, sites: int, r: int, spacing: int, progress: Progress) -> None:
        self.basis = basis
        self.sites = sites
        self.r = r
        self._spacing = spacing
        self._progress = progress
        either = Letter(*map(_band_sum, basis.hole, basis.particle))
        # By letter, the part of its operator that keeps s. `step` adds A, which changes s.
        self._letters = [basis.hole, Letter(None, None, None), basis.particle, either]

    def _width(self, bond: int) -> int:
        """Count the states j that both ends can reach at a bond."""
        from_right = len(self.basis.start) + self.sites - bond
        from_left = len(self.basis.end) + bond
        return min(self.basis.second.shape[1], from_right, from_left)

    def _sites_from(self, left: bool) -> range:
        """Return the sites in the order of a sweep from the `left` end, or from the right."""
        return range(self.sites) if left else range(self.sites - 1, -1, -1)

    def _rescaled(self, entries: np.ndarray, exponent: int) -> Vector:
        """Return the vector after a step. Only floats need to be kept in range."""
        return Vector(entries, exponent)

    def _normalised(self, lefts: np.ndarray) -> np.ndarray:
        """Return any multiples of the vectors [prefix, s, j]. Again only floats need them."""
        return lefts

    def end(self, left: bool) -> Vector:
        """Return ⟨W| if `left`, and otherwise |V⟩."""
        if left:
            boundary = self.basis.end[: self._width(0)]
            s = self.r
        else:
            boundary = self.basis.start[: self._width(self.sites)]
            s = 0
        entries = np.zeros((self.r + 1, len(boundary)), boundary.dtype)
        entries[s] = boundary
        return Vector(entries, 0)

    def step(self, vector: Vector, site: int, letter: int, left: bool) -> Vector:
        """Take a `left` vector across a site to its right, or a right one to its left."""
        stay, up, down = self._letters[letter]
        second = self.basis.second
        has_second = self.r > 0 and letter in (SECOND, ANY)
        old = vector.entries
        old_width = old.shape[-1]
        width = self._width(site + 1 if left else site)
        new = np.zeros((*old.shape[:-1], width), old.dtype)
        # How many states j can stay, rise and fall within both widths.
        same = min(old_width, width)
        rising = min(old_width, width - 1)
        falling = min(old_width - 1, width)
        if stay is not None:
            np.multiply(stay[:, :same], old[..., :same], out=new[..., :same])
        if left:  # The operator acts as its transpose.
            if down is not None:
                new[..., 1 : rising + 1] += down[:, 1 : rising + 1] * old[..., :rising]
            if up is not None:
                new[..., :falling] += up[:, :falling] * old[..., 1 : falling + 1]
            if has_second:
                new[..., :-1, :same] += second[:-1, :same] * old[..., 1:, :same]
        else:
            if up is not None:
                new[..., 1 : rising + 1] += up[:, :rising] * old[..., :rising]
            if down is not None:
                new[..., :falling] += down[:, 1 : falling + 1] * old[..., 1 : falling + 1]
            if has_second:
                new[..., 1:, :same] += second[:-1, :same] * old[..., :-1, :same]
        self._progress.advance()
        return self._rescaled(new, vector.exponent)

    def sweep(self, word: Sequence[int], left: bool) -> Iterator[Vector]:
        """Yield the vector at every bond, from the `left` end or from the right."""
        vector = self.end(left)
        yield vector
        for site in self._sites_from(left):
            vector = self.step(vector, site, word[site], left)
            yield vector

    def rights(self, word: Sequence[int]) -> Iterator[Vector]:
        """Yield the right vectors from bond 0 on, recomputing those between checkpoints."""
        sweep = enumerate(self.sweep(word, left=False))
        checkpoints = [vector for done, vector in sweep if done % self._spacing == 0]
        while checkpoints:
            bond = self.sites - (len(checkpoints) - 1) * self._spacing
            segment = [checkpoints.pop()]
            for site in range(bond - 1, max(-1, bond - self._spacing), -1):
                segment.append(self.step(segment[-1], site, word[site], left=False))
            yield from reversed(segment)

    def _dot(self, left: Vector, right: Vector) -> tuple[Any, int]:
        """Return a dot product as a number and an exponent of 2."""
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
        left_end = self.end(left=True)
        rights = zip(range(self.sites, -1, -1), self.sweep(word, left=False), strict=True)
        values = [self._dot(left_end, right) for bond, right in rights if bond in bonds]
        return self._numbers(word, values[::-1])

    def product(self, word: Sequence[int]) -> Any:
        return self.suffixes(word, [0])[0]

    def profile(self, word: Sequence[int], letter: int) -> list[Any]:
        """Return the product, and then the products with `letter` at each site in turn."""
        rights = self.rights(word)
        lefts = self.sweep(word, left=True)
        total, exponent = self._dot(self.end(left=True), next(rights))
        self.require_digits(total)
        values = [(total, exponent)]
        for site, (left, right) in enumerate(zip(lefts, rights, strict=False)):
            values.append(self._dot(left, self.step(right, site, letter, left=False)))
        return self._numbers(word, values)

    def _halves(self, count: int, left: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the possible words on `count` sites at one end, and their vectors."""
        words = np.zeros((1, 0), np.uint8)
        entries = self.end(left).entries[None]
        for site in self._sites_from(left)[:count]:
            length = words.shape[1]
            seconds = (words == SECOND).sum(axis=1)
            longer_words = []
            longer_entries = []
            for letter in (HOLE, SECOND, PARTICLE):
                if letter == SECOND:
                    has_room = seconds < self.r
                else:
                    has_room = length - seconds < self.sites - self.r
                place = length if left else 0
                longer_words.append(np.insert(words[has_room], place, letter, axis=1))
                vectors = self.step(Vector(entries[has_room], 0), site, letter, left)
                longer_entries.append(vectors.entries)
            words = np.concatenate(longer_words)
            entries = np.concatenate(longer_entries)
        return words, entries

    def table(self) -> tuple[np.ndarray, list[Any]]:
        """Return every word and its product, from all the left halves and all the right ones."""
        heads, lefts = self._halves(self.sites // 2, left=True)
        tails, rights = self._halves(self.sites - self.sites // 2, left=False)
        words = []
        values = []
        for s in range(self.r + 1):
            matching = np.flatnonzero((tails == SECOND).sum(axis=1) == s)
            for head in np.flatnonzero((heads == SECOND).sum(axis=1) == self.r - s):
                copies = np.tile(heads[head], (len(matching), 1))
                words.append(np.hstack([copies, tails[matching]]))
                values += (rights[matching, s] * lefts[head, s]).sum(axis=1).tolist()
                self._progress.advance(0)
        return np.concatenate(words), values

    def _shares(self, weights: np.ndarray) -> np.ndarray:
        """Return rows of weights over their sums, as floats."""
        raise NotImplementedError

    def _next_letter_shares(
        self, lefts: np.ndarray, right: Vector, site: int, letters: Sequence[int]
    ) -> np.ndarray:
        """Return the probabilities [prefix, letter] at a site, given each prefix's left vector."""
        options = [self.step(right, site, letter, left=False) for letter in letters]
        largest = max(option.exponent for option in options)
        columns = [(entries * 2 ** (exponent - largest)).ravel() for entries, exponent in options]
        return self._shares(lefts.reshape(len(lefts), -1) @ np.transpose(columns))

    def sample(self, uniforms: np.ndarray) -> np.ndarray:
        """Draw a word for each row of `uniforms` [word, site], each site given those before it.

        Words with the same prefix share their left vector.
        """
        words = np.empty(uniforms.shape, np.int64)
        prefixes = np.zeros(len(uniforms), np.int64)  # Each word's row of `lefts`.
        lefts = self.end(left=True).entries[None]
        rights = self.rights([ANY] * self.sites)
        letters = [HOLE, SECOND, PARTICLE] if self.r else [HOLE, PARTICLE]
        total, _ = self._dot(self.end(left=True), next(rights))
        self.require_digits(total)
        for site, right in enumerate(rights):
            cumulative = self._next_letter_shares(lefts, right, site, letters).cumsum(axis=1)
            thresholds = uniforms[:, site, None] * cumulative[prefixes, -1:]
            picks = (thresholds >= cumulative[prefixes, :-1]).sum(axis=1)
            words[:, site] = np.take(letters, picks)
            # Number the longer prefixes by their last letter, and then by the shorter prefix.
            drawn, prefixes = np.unique(picks * len(lefts) + prefixes, return_inverse=True)
            last_picks, parents = np.divmod(drawn, len(lefts))
            longer = []
            for pick, letter in enumerate(letters):
                vectors = Vector(lefts[parents[last_picks == pick]], 0)
                longer.append(self.step(vectors, site, letter, left=True).entries)
            lefts = self._normalised(np.concatenate(longer))
        return words
