"""A table as one ``.npz`` file, written and read as a stream."""

from __future__ import annotations

import hashlib
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import IO

import numpy as np
from numpy.lib import format as npy

from tn.arithmetic.limbs import LIMB
from tn.runtime.errors import InputError
from tn.runtime.files import PathLike, replacing
from tn.runtime.run import Run
from tn.states.layout import Layout
from tn.states.sector import basic_sector, describe, require_listable
from tn.tables.header import (
    MAX_HEADER_BYTES,
    Header,
    altered,
    check_format,
    foreign,
    header_text,
    parse_header,
)
from tn.tables.store import MemoryStore, Store

ARCHIVE_VERSION = 1

_CHUNK_BYTES = 2**22  # A guess that affects only time.
_HEADER = "tn_header.npy"
_WEIGHTS = "weights.npy"
_DIGEST = "sha256.npy"
# What zipfile, zlib and NumPy raise on bytes that are not what they expect.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    OSError,
    RuntimeError,
    SyntaxError,
    TokenError,
    TypeError,
    ValueError,
)


def _used_bytes(store: Store) -> int:
    """Return the length in bytes of the longest stored integer."""
    union = np.zeros(store.limbs, LIMB)
    for _, rows in store.pieces():
        for limb in range(store.limbs):
            union[limb] |= np.bitwise_or.reduce(rows[:, limb])
    return max(1, len(union.tobytes().rstrip(b"\0")))


def _begin(member: IO[bytes], shape: tuple[int, ...]) -> None:
    npy.write_array_header_1_0(member, {"descr": "|u1", "fortran_order": False, "shape": shape})


def write_archive(path: PathLike, header: Header, places: int, store: Store, run: Run) -> None:
    width = _used_bytes(store)
    text = header_text(header, ARCHIVE_VERSION).encode()
    digest = hashlib.sha256(text)
    with (
        replacing(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        run.showing("saving", places) as progress,
    ):

        def write_bytes(name: str, data: bytes) -> None:
            with archive.open(name, "w") as member:
                _begin(member, (len(data),))
                member.write(data)

        write_bytes(_HEADER, text)
        with archive.open(_WEIGHTS, "w", force_zip64=True) as member:
            _begin(member, (places, width))
            step = max(1, _CHUNK_BYTES // width)
            for _, rows in store.pieces():
                for start in range(0, len(rows), step):
                    chunk = rows[start : start + step].view(np.uint8)[:, :width].tobytes()
                    digest.update(chunk)
                    member.write(chunk)
                    progress.advance(len(chunk) // width)
        write_bytes(_DIGEST, digest.digest())


def _shape(member: IO[bytes]) -> tuple[int, ...]:
    npy.read_magic(member)
    shape, fortran_order, dtype = npy.read_array_header_1_0(member)
    if fortran_order or dtype != np.uint8:
        raise ValueError("an array is not one of bytes")
    return shape


def _read_bytes(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as member:
        _shape(member)
        return member.read(MAX_HEADER_BYTES)


def read_archive(path: Path, run: Run) -> tuple[Header, MemoryStore]:
    with open(path, "rb") as file:
        start = file.read(30 + len(_HEADER))
        # A zip file starts with this signature, and names its first member after 30 bytes.
        looks_ours = b"PK\3\4".startswith(start[:4]) and _HEADER.encode().startswith(start[30:])
        if not zipfile.is_zipfile(file):
            if looks_ours:
                raise InputError(f"{path} is truncated: its end is missing")
            raise foreign(path)
        try:
            with zipfile.ZipFile(file) as archive:
                if _HEADER not in archive.namelist() and not looks_ours:
                    raise foreign(path)
                return _read_table(archive, path, run)
        except InputError:
            raise
        except _DAMAGE as error:
            raise altered(path, str(error) or type(error).__name__) from error


def _read_table(archive: zipfile.ZipFile, path: Path, run: Run) -> tuple[Header, MemoryStore]:
    text = _read_bytes(archive, _HEADER)
    header = parse_header(check_format(text.decode(), path, ARCHIVE_VERSION))
    require_listable(header.sector, f"{path} cannot hold it")
    layout = Layout(basic_sector(header.sector))
    digest = hashlib.sha256(text)
    with archive.open(_WEIGHTS) as member:
        places, width = _shape(member)
        if places != layout.places or places * width > archive.getinfo(_WEIGHTS).file_size:
            raise altered(path, "the weights do not match the sector")
        limbs = -(-width // LIMB.itemsize)
        run.require(
            places * limbs * LIMB.itemsize + layout.nbytes,
            f"loading the table of {describe(header.sector)}",
            "a table made with folder= opens without being read",
        )
        rows = np.zeros((places, limbs), LIMB)
        step = max(1, _CHUNK_BYTES // max(1, width))
        for start in range(0, places, step):
            part = rows[start : start + step].view(np.uint8)[:, :width]
            chunk = member.read(part.size)
            digest.update(chunk)
            part[:] = np.frombuffer(chunk, np.uint8).reshape(part.shape)
    if digest.digest() != _read_bytes(archive, _DIGEST):
        raise altered(path, "its checksum is wrong")
    return header, MemoryStore(rows)
