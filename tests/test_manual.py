"""The examples, and every snippet and `tn` command of the manual."""

import doctest
import re
import runpy
import shlex
import sys

import pytest

import tn
from helpers import ROOT
from tn.cli import main

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("network.py", "weight: 24 and by counting queues: 24"),
        ("occupation.py", "  49      "),
        ("covariance.py", "t = 0.9: "),
        ("three_points.py out.png 40", "exactly: True\nc < b < a: the formula holds exactly: True"),
        ("open_chain.py", "low density: current 0.1219"),
        ("push_tasep.py", "stationary: True"),
        ("sweep.py 4", "\n0 sectors failed"),
        ("scaling.py --quick", "| n = 2, equal shares |"),
        ("pictures.py", "spacetime.png"),
        ("paper.py", "n = 2, 3, 4: True"),
    ],
)
def test_examples(script, expected, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", script.split())
    try:
        runpy.run_path(str(ROOT / "examples" / sys.argv[0]), run_name="__main__")
    except SystemExit as stop:
        assert not stop.code
    assert expected in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, capsys):
    text, scope = page.read_text(encoding="utf-8"), {}
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        assert "Fraction(..." not in block
        assert language in ("pycon", "console", "sh", "text")
        if language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, scope, page.name, str(page), 0)
            report = []
            runner = doctest.DocTestRunner(optionflags=FLAGS)
            assert not runner.run(test, out=report.append, clear_globs=False).failed, "".join(
                report
            )
            scope = test.globs
        elif language == "console":
            for session in block.split("$ tn ")[1:]:
                line, _, shown = session.partition("\n")
                # A refusal is one line that starts with the command's name.
                assert main(shlex.split(line)) == (2 if shown.startswith("tn: ") else 0), line
                printed = "".join(capsys.readouterr())
                assert doctest.OutputChecker().check_output(shown, printed, FLAGS), printed
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists()


@pytest.mark.parametrize(
    "module", ["tn", "tn.algebra", "tn.asep", "tn.crystal", "tn.macdonald", "tn.plot"]
)
def test_every_public_name_is_listed_and_has_an_example(module):
    package, listing = (
        getattr(tn, module[3:], tn) if "." in module else tn,
        (ROOT / "docs/api.md").read_text("utf-8"),
    )
    for name in set(package.__all__) - {
        "q",
        "z",
        "algebra",
        "asep",
        "crystal",
        "macdonald",
        "plot",
    }:
        assert re.search(rf"`{name}\b", listing), name
        assert ">>>" in getattr(package, name).__doc__, name


@pytest.mark.parametrize("error", [tn.InputError, tn.TooLargeError])
def test_the_examples_of_the_two_refusals(error):
    test = doctest.DocTestParser().get_doctest(error.__doc__, {"tn": tn}, "", "", 0)
    assert doctest.DocTestRunner().run(test) == (0, 1)
