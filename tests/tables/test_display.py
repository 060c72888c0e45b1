import pytest

import tn


@pytest.mark.parametrize(("sector", "rows"), [((1, 1, 1, 1), 24), ((1,) * 5, 120)])
def test_a_notebook_shows_all_of_a_small_table(sector, rows):
    html = tn.steady_state(sector)._repr_html_()
    assert html.count("<tr><td>") == rows
    assert "…" not in html


def test_a_notebook_shows_the_start_of_a_large_table():
    html = tn.steady_state((2, 2, 1, 1))._repr_html_()
    assert html.count("<tr><td>") == 7
    assert html.endswith("<tr><td>…</td><td>…</td></tr></table>")
