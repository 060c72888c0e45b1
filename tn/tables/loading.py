"""Opening a saved table."""

from __future__ import annotations

from tn.runtime.budget import MaxMemory
from tn.runtime.files import PathLike, as_path
from tn.runtime.run import Run
from tn.tables.archive import read_archive
from tn.tables.folder import open_folder
from tn.tables.state import SteadyState


def load(path: PathLike, *, max_memory: MaxMemory = None) -> SteadyState:
    """Open a table saved as a file, or written to a folder.

    Parameters
    ----------
    path : path
        A file is read whole and checked. A folder's shards are read and checked as they are needed.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.

    Returns
    -------
    SteadyState

    Raises
    ------
    InputError
        If the file is truncated, altered, foreign or from a newer release.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = tn.steady_state((1, 1, 1, 1), folder=folder)
    ...     tn.load(folder)["0123"]
    9
    """
    source = as_path(path)
    run = Run(max_memory)
    if source.is_dir():
        return SteadyState(*open_folder(source))
    return SteadyState(*read_archive(source, run))
