"""What one public call carries through all its work."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tn.runtime.budget import Budget, MaxMemory, TimeLimit
from tn.runtime.progress import SILENT, Progress
from tn.runtime.workers import check_executor


class Run(Budget):
    """A call's budget, with its `executor` and the `progress` of the stage that it is in."""

    def __init__(
        self,
        max_memory: MaxMemory = None,
        time_limit: TimeLimit = None,
        progbar: bool | None = None,
        executor: Any = None,
    ) -> None:
        check_executor(executor)
        if time_limit is None and executor is not None:
            time_limit = math.inf  # An estimate is for this machine, and says nothing of a cluster.
        super().__init__(max_memory, time_limit)
        self.executor = executor
        self.progress = SILENT
        self.progbar = progbar

    @property
    def options(self) -> dict[str, Any]:
        """The keywords that give a public call these limits and bars."""
        return super().options | {"progbar": self.progbar}

    @contextmanager
    def showing(self, label: str, total: int = 0) -> Iterator[Progress]:
        """Count a stage of so many steps as the run's `progress`, and show it if that is wanted."""
        outer = self.progress
        with Progress(label, total, self.progbar) as self.progress:
            try:
                yield self.progress
            finally:
                self.progress = outer

    def quietly(self) -> Run:
        """Return the run for a part of the work that stays here and shows no bar of its own."""
        part = copy.copy(self)
        part.executor = None
        part.progress = SILENT
        part.progbar = False
        return part

    def locally(self) -> Run:
        """Return the run for entries that cannot go to an executor."""
        if self.executor is None:
            return self
        part = copy.copy(self)
        part.executor = None
        return part

    def for_task(self) -> Run:
        """Return what to give a task. Neither a bar nor the executor can go to a worker."""
        return self if self.executor is None else self.quietly()

    def within(self, nbytes: int) -> Run:
        """Return the run for a part of the work that has its own memory limit and `peak`."""
        part = copy.copy(self)
        part._limit = max(1, nbytes)
        part.is_given = True
        part._peak = [0]
        return part
