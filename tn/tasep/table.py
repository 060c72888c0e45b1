"""The TASEP's table of a sector."""

from __future__ import annotations

from tn.runtime.errors import InputError, integer
from tn.runtime.files import PathLike, as_path
from tn.runtime.run import Run
from tn.states.sector import Sector, basic_sector, require_listable
from tn.tables.header import Header
from tn.tables.state import SteadyState
from tn.tasep.fock_lines import truncation_of
from tn.tasep.whole_sector.in_folder import table_in_folder
from tn.tasep.whole_sector.in_memory import NO_TABLE_NEEDED, table_in_memory
from tn.vertex.geometry import FockDim


def route_table(
    sector: Sector,
    fock_dim: FockDim,
    run: Run,
    folder: PathLike | None = None,
    shard_size: int | None = None,
) -> SteadyState:
    """Compute a table in memory or in a folder."""
    if shard_size is not None:
        shard_size = integer(shard_size, "shard_size", 1)
        if folder is None:
            raise InputError("shard_size is the size of a folder's files; pass folder= too")
    require_listable(sector, NO_TABLE_NEEDED)
    truncation = truncation_of(basic_sector(sector), fock_dim)
    header = Header(sector, truncation)
    if folder is None:
        return SteadyState(header, table_in_memory(sector, truncation, run))
    store = table_in_folder(header, as_path(folder), shard_size, run)
    return SteadyState(header, store)
