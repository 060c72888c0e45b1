import numpy as np
import pytest

import tn
from helpers import basic_sectors
from tn.states import lexicographic
from tn.states.layout import Layout


@pytest.mark.parametrize("m", [*basic_sectors(5, 1), (4, 2, 2), (3, 3, 1, 2), (6, 6)], ids=str)
@pytest.mark.parametrize("fillings", [1, 6])
def test_every_word_gets_the_place_that_a_lookup_finds(m, fillings, monkeypatch):
    monkeypatch.setattr(lexicographic, "_MOST_FILLINGS", fillings)
    monkeypatch.setattr(lexicographic, "_CHUNK_RANKS", 50)
    sector = tn.Sector(m)
    layout = Layout(sector)
    found = np.full(sector.size, -1)
    for places, ranks in lexicographic.ranks_by_place(layout):
        found[ranks] = places[:, None]
    assert np.array_equal(found, layout.locate(np.array(list(sector), np.uint8)))
