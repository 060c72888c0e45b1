"""The limbs of a table, in memory or as a folder of shards."""

from __future__ import annotations

import os
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from tokenize import TokenError
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from tn.arithmetic.limbs import LIMB
from tn.runtime.errors import InputError
from tn.runtime.files import replacing

_CHECKSUM_BYTES = 4

# What tells a file from another at the same path: inode, size, both dates and recorded checksum.
Stamp = tuple[int, int, int, int, bytes]


def _stamp(status: os.stat_result, checksum: bytes) -> Stamp:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns, checksum


def _mapped(file: BinaryIO, shape: tuple[int, int]) -> tuple[np.ndarray, Stamp]:
    """Return a shard's rows and its stamp, both from the one open file."""
    npy.read_magic(file)
    if npy.read_array_header_1_0(file) != (shape, False, LIMB):
        raise ValueError("the array has another shape or type")
    rows = np.memmap(file, LIMB, "r", file.tell(), shape)
    file.seek(rows.offset + rows.nbytes)
    return rows, _stamp(os.fstat(file.fileno()), file.read(_CHECKSUM_BYTES + 1))


class MemoryStore:
    """Limbs [place, limb] in one array."""

    def __init__(self, rows: np.ndarray) -> None:
        self._rows = rows
        self.limbs = rows.shape[1]

    def take(self, places: np.ndarray) -> np.ndarray:
        return self._rows[places]

    def pieces(self) -> Iterator[tuple[int, np.ndarray]]:
        """Yield (first place, limbs) until the table is covered."""
        yield 0, self._rows


class ShardStore:
    """Limbs [place, limb] in files of `shard_places` rows, mapped when they are read.

    A shard is an ``.npy`` file followed by the CRC-32 of the table's `identity`, the shard's number
    and its limbs. It is written atomically, so one that exists is finished. `verify_folder` raises
    if the folder has come to hold another table.
    """

    def __init__(
        self,
        folder: Path,
        places: int,
        limbs: int,
        shard_places: int,
        identity: str,
        verify_folder: Callable[[], None],
    ) -> None:
        self.folder = folder
        self.limbs = limbs
        self._identity = identity
        self._shard_places = shard_places
        self._places = places
        self._verify_folder = verify_folder
        self.shards = -(-places // shard_places)
        # Travels to the workers with the store, so that they need not check every shard again.
        self._checked: dict[int, Stamp] = {}

    def span(self, shard: int) -> range:
        start = shard * self._shard_places
        return range(start, min(start + self._shard_places, self._places))

    def path(self, shard: int) -> Path:
        return self.folder / f"{shard:06d}.npy"

    def _checksum(self, shard: int, rows: np.ndarray) -> bytes:
        seed = zlib.crc32(f"{self._identity}:{shard}".encode())
        return zlib.crc32(rows.data, seed).to_bytes(_CHECKSUM_BYTES, "little")

    def write(self, shard: int, rows: np.ndarray) -> Stamp:
        checksum = self._checksum(shard, rows)
        with replacing(self.path(shard)) as file:
            np.save(file, rows, allow_pickle=False)
            file.write(checksum)
        return _stamp(self.path(shard).stat(), checksum)

    def mark_written(self, shard: int, stamp: Stamp) -> None:
        self._checked[shard] = stamp

    def is_whole(self, shard: int) -> bool:
        try:
            self._read(shard)
        except InputError:
            return False
        return True

    def _read(self, shard: int) -> np.ndarray:
        path = self.path(shard)
        repair = "run tn.steady_state with this folder again to make it"
        try:
            with open(path, "rb") as file:
                rows, stamp = _mapped(file, (len(self.span(shard)), self.limbs))
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"the shard {path} is missing; {repair}") from None
        except (ValueError, EOFError, SyntaxError, TokenError) as error:
            raise InputError(f"the shard {path} is truncated or altered; {repair}") from error
        if self._checked.get(shard) != stamp:
            self._verify_folder()
            if stamp[-1] != self._checksum(shard, rows):
                raise InputError(f"the shard {path} was altered: its checksum is wrong; {repair}")
            self._checked[shard] = stamp
        return rows

    def take(self, places: np.ndarray) -> np.ndarray:
        rows = np.empty((len(places), self.limbs), LIMB)
        order = np.argsort(places, kind="stable")
        shards, offsets = np.divmod(places[order], self._shard_places)
        needed, firsts = np.unique(shards, return_index=True)
        for shard, first, last in zip(needed, firsts, [*firsts[1:], len(places)], strict=False):
            rows[order[first:last]] = self._read(int(shard))[offsets[first:last]]
        return rows

    def pieces(self) -> Iterator[tuple[int, np.ndarray]]:
        """Yield (first place, limbs) until the table is covered."""
        for shard in range(self.shards):
            yield self.span(shard).start, self._read(shard)


Store = MemoryStore | ShardStore
