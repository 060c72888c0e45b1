import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import tn
from helpers import python

PICTURES = {
    "corner": lambda ax: tn.plot.corner(4, 2, ax=ax),
    "ring": lambda ax: tn.plot.ring("00123", ax=ax),
    "one site": lambda ax: tn.plot.ring("7", ax=ax),
    "terms": lambda ax: tn.plot.vertex_configurations(4, 1, ax=ax),
    "queue": lambda ax: tn.plot.multiline_queue(next(tn.crystal.queues(range(10))), ax=ax),
    "word": lambda ax: tn.truncation_study("0012233").plot(ax=ax),
    "no error": lambda ax: tn.truncation_study("10").plot(ax=ax),
    "sector": lambda ax: tn.truncation_study(tn.Sector((3, 1, 3))).plot(ax=ax),
    "estimate": lambda ax: tn.truncation_study(tn.Sector((50,) * 3), seed=1).plot(ax=ax),
    "profile": lambda ax: tn.plot.correlation_profile(
        tn.correlation_profile((5,) * 3, 1, 1), ax=ax
    ),
    "run": lambda ax: tn.plot.spacetime(tn.simulate((9, 2, 9), 5, seed=1), ax=ax),
}


@pytest.mark.filterwarnings("error::UserWarning", "ignore:.* deprecated")
@pytest.mark.parametrize("name", PICTURES)
def test_pictures_draw_on_the_given_axes(name):
    ax = Figure().add_subplot()
    assert PICTURES[name](ax) is ax
    assert ax.has_data()
    ax.figure.savefig(io.BytesIO(), format="png")


def test_pictures_show_the_right_numbers():
    assert [text.get_text() for text in tn.plot.corner(3, 1).texts[:3]] == ["0", "0", "1"]
    word = "3012301"
    ax = tn.plot.multiline_queue(list(tn.crystal.queues(word))[-1])
    assert "".join(text.get_text() for text in ax.texts) == word
    curve = tn.truncation_study("0012233").plot().lines[0]
    assert np.allclose(curve.get_xydata(), [[1, 149 / 150], [2, 81 / 150]])


def test_without_matplotlib_the_error_names_the_extra():
    code = """
import sys, tn
sys.modules["matplotlib"] = None
try:
    tn.plot.corner(2, 1)
except ImportError as error:
    print(error)
"""
    assert "tasep-tn[plot]" in python(code)


def test_the_phase_diagram_has_the_densities_of_long_chains():
    others = {"gamma": 0.1, "delta": 0.3, "t": 0.25}
    image = tn.plot.phase_diagram(**others).images[0]
    (_, width, _, height), bulk = image.get_extent(), image.get_array()
    for row, column in [(300, 80), (100, 300), (330, 330)]:
        alpha, beta = width * (column + 1) / len(bulk), height * (row + 1) / len(bulk)
        chain = tn.OpenChain(600, alpha, beta, **others)
        drawn = tn.plot.density_profile(chain).lines[0].get_ydata()
        assert bulk[row, column] == pytest.approx(drawn[300], abs=1e-3)
    with pytest.raises(tn.InputError, match="below 1"):
        tn.plot.phase_diagram(t=1)


@pytest.mark.parametrize(
    ("picture", "message"),
    [
        (tn.plot.density_profile, "a profile to plot holds numbers"),
        (tn.plot.correlation_profile, "a profile to plot holds numbers"),
        (tn.plot.truncation, "expected the result of tn.truncation_study"),
        (tn.plot.spacetime, "expected the result of tn.simulate"),
    ],
)
def test_the_wrong_kind_of_result_is_refused(picture, message):
    with pytest.raises(tn.InputError, match=message):
        picture(["a", "b"])


def test_an_illegible_picture_is_refused():
    with pytest.raises(tn.TooLargeError, match="31 lines is over the limit of 30"):
        tn.plot.corner(31, 0)


def test_a_profile_has_its_label_and_its_mean():
    ax = tn.plot.correlation_profile([9, 1, 3], label="mine")
    curve, mean = ax.lines
    assert curve.get_xydata().tolist() == [[1, 1], [2, 3]]
    assert list(mean.get_ydata()) == [2, 2]
    assert [text.get_text() for text in ax.get_legend().texts] == ["mine"]
    assert len(tn.plot.correlation_profile([1]).lines) == 1
