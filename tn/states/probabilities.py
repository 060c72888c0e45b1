"""The dictionary in which every system gives its probabilities."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from tn.runtime.errors import InputError
from tn.states.configuration import parse_any_labels


class Probabilities(dict[tuple[Any, ...], Any]):
    """A dictionary from configurations, which may also be asked for as text.

    NumPy reads it as the vector of its values, in the order of `tn.markov_matrix`.
    """

    def __missing__(self, config: Hashable) -> Any:
        word = parse_any_labels(config)
        if not super().__contains__(word):
            raise KeyError(config)
        return self[word]

    def __contains__(self, config: object) -> bool:
        try:
            return super().__contains__(config) or super().__contains__(parse_any_labels(config))
        except InputError:
            return False

    def get(self, config: Any, default: Any = None) -> Any:
        if config not in self:
            return default
        return self[config]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.array(list(self.values()), dtype)
