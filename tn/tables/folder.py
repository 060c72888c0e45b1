"""A table as a folder: a manifest, and a subfolder of shards for each stage."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import NamedTuple

from tn.runtime.errors import InputError
from tn.runtime.files import PARTIAL_SUFFIX, replacing
from tn.runtime.locks import LOCK_NAME
from tn.states.layout import Layout
from tn.states.sector import basic_sector, require_listable
from tn.tables.header import (
    FORMAT,
    MAX_HEADER_BYTES,
    Header,
    altered,
    check_format,
    header_text,
    parse_header,
)
from tn.tables.store import ShardStore

FOLDER_VERSION = 2

_MANIFEST = "table.json"


class Manifest(NamedTuple):
    header: Header
    limbs: int
    shard_size: int
    version: int = FOLDER_VERSION


def stage_folder(folder: Path, species: int) -> Path:
    return folder / f"species-{species}"


def shard_store(folder: Path, manifest: Manifest, layout: Layout, limbs: int) -> ShardStore:
    """Return the shards of one stage of the table that `manifest` describes."""
    header = manifest.header
    species = layout.sector.n
    size = manifest.shard_size
    dims = ",".join(map(str, (header.truncation or {}).values()))
    identity = f"{','.join(map(str, header.sector.m))}:{dims}:{species}"
    # Without the size, a shard of another sharding can pass for one of this.
    if manifest.version >= 2:
        identity += f":{size}"
    verify = partial(_require_manifest, folder, manifest)
    return ShardStore(stage_folder(folder, species), layout.places, limbs, size, identity, verify)


def _read_manifest(folder: Path) -> Manifest:
    path = folder / _MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} is a foreign folder: it has no {_MANIFEST}")
    with open(path, encoding="utf-8", errors="replace") as file:
        text = file.read(MAX_HEADER_BYTES)
    if FORMAT in text and not text.rstrip().endswith("}"):
        raise InputError(f"{path} is truncated")
    record = check_format(text, path, FOLDER_VERSION)
    try:
        header = parse_header(record)
        sizes = [record[name] for name in Manifest._fields[1:]]
        valid = all(type(size) is int and size > 0 for size in sizes)
    except (KeyError, TypeError, ValueError):
        valid = False
    if not valid or header.encoding.has_rate:
        raise altered(path, "a field is missing or invalid")
    return Manifest(header, *sizes)


def _require_manifest(folder: Path, manifest: Manifest) -> None:
    if _read_manifest(folder) != manifest:
        raise InputError(f"{folder} holds another table than when it was opened; tn.load it again")


def begun_manifest(folder: Path, header: Header) -> Manifest | None:
    """Return the manifest of this table if it was begun in `folder`, or None if that is empty."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    names = [path.name for path in folder.iterdir()] if folder.exists() else []
    if all(name == LOCK_NAME or name.endswith(PARTIAL_SUFFIX) for name in names):
        return None
    found = _read_manifest(folder)
    if found.header != header:
        raise InputError(
            f"{folder} holds another table: sector {found.header.sector.m}, "
            f"fock_dim={found.header.truncation}; choose a new folder"
        )
    return found


def claim_folder(folder: Path, manifest: Manifest) -> None:
    """Start a table in a locked folder, unless it is begun there."""
    if begun_manifest(folder, manifest.header) is None:
        header, limbs, shard_size, version = manifest
        text = header_text(header, version, limbs=limbs, shard_size=shard_size)
        with replacing(folder / _MANIFEST, text=True) as file:
            file.write(text)
    _require_manifest(folder, manifest)


def open_folder(folder: Path) -> tuple[Header, ShardStore]:
    """Open a finished folder without reading its shards."""
    manifest = _read_manifest(folder)
    sector = manifest.header.sector
    require_listable(sector, f"{folder} cannot hold it")
    store = shard_store(folder.resolve(), manifest, Layout(basic_sector(sector)), manifest.limbs)
    if not all(store.path(shard).exists() for shard in range(store.shards)):
        raise InputError(
            f"{folder} is unfinished: it lacks some of its {store.shards:,} shards; "
            f"tn.steady_state({sector.m}, folder=...) resumes it"
        )
    return manifest.header, store
