"""A table as a folder: a manifest, and a subfolder of shards for each stage."""

from __future__ import annotations

from pathlib import Path

from tn.model.sector import basic_sector, require_listable
from tn.runtime.errors import InputError
from tn.runtime.files import PARTIAL_SUFFIX, replacing
from tn.tables.header import FORMAT, Header, altered, check_format, header_text, parse_header
from tn.tables.layout import Layout
from tn.tables.store import ShardStore

_MANIFEST = "table.json"
_MAX_MANIFEST_BYTES = 2**26


def stage_folder(folder: Path, species: int) -> Path:
    return folder / f"species-{species}"


def shard_store(
    folder: Path, header: Header, layout: Layout, limbs: int, shard_size: int
) -> ShardStore:
    """Return the shards of one stage of the table that `header` describes."""
    species = layout.sector.n
    dims = ",".join(map(str, (header.truncation or {}).values()))
    identity = f"{','.join(map(str, header.sector.m))}:{dims}:{species}"
    return ShardStore(stage_folder(folder, species), layout.places, limbs, shard_size, identity)


def _read_manifest(folder: Path) -> tuple[Header, int, int]:
    path = folder / _MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} is a foreign folder: it has no {_MANIFEST}")
    with open(path, encoding="utf-8", errors="replace") as file:
        text = file.read(_MAX_MANIFEST_BYTES)
    if FORMAT in text and not text.rstrip().endswith("}"):
        raise InputError(f"{path} is truncated")
    record = check_format(text, path)
    try:
        header, limbs, shard_size = parse_header(record), record["limbs"], record["shard_size"]
        valid = type(limbs) is type(shard_size) is int and min(limbs, shard_size) > 0
    except (KeyError, TypeError, ValueError):
        valid = False
    if not valid or header.encoding.t is not None:
        raise altered(path, "a field is missing or invalid")
    return header, limbs, shard_size


def claim_folder(folder: Path, header: Header, limbs: int, shard_size: int) -> int:
    """Start a table in a new or empty folder, or find it begun there; return its shard size."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    if all(path.name.endswith(PARTIAL_SUFFIX) for path in folder.iterdir()):
        with replacing(folder / _MANIFEST, text=True) as file:
            file.write(header_text(header, limbs=limbs, shard_size=shard_size))
    found, _, shard_size = _read_manifest(folder)
    if found != header:
        raise InputError(
            f"{folder} holds another table: sector {found.sector.m}, "
            f"fock_dim={found.truncation}; choose a new folder"
        )
    return shard_size


def open_folder(folder: Path) -> tuple[Header, ShardStore]:
    """Open a finished folder without reading its shards."""
    header, limbs, shard_size = _read_manifest(folder)
    require_listable(header.sector, f"{folder} cannot hold it")
    layout = Layout(basic_sector(header.sector))
    store = shard_store(folder.resolve(), header, layout, limbs, shard_size)
    if not all(store.path(shard).exists() for shard in range(store.shards)):
        raise InputError(
            f"{folder} is unfinished: it lacks some of its {store.shards:,} shards; "
            f"tn.steady_state({header.sector.m}, folder=...) resumes it"
        )
    return header, store
