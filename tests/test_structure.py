"""The rules of docs/architecture.md."""

import re
from collections import defaultdict

import pytest

from helpers import ROOT, python
from tn.runtime import costs

SOURCES = {path: path.read_text("utf-8") for path in (ROOT / "tn").glob("*/**/*.py")}
SUBJECTS = {"tasep", "asep", "chain"}
LAYERS = [
    *["runtime", "arithmetic", "contraction", "vertex", "states", "formats", "oracles", "tables"],
    *[
        "two_species",
        "tasep",
        "asep",
        "chain",
        "macdonald",
        "crystal",
        "algebra",
        "plot",
        "analysis",
        "cli",
    ],
]


def test_imports_point_one_way():
    for path in (ROOT / "tn").glob("*/**/*.py"):
        own = LAYERS.index(path.relative_to(ROOT / "tn").parts[0])
        for layer in re.findall(r"from tn(?:\.| import )(\w+)", path.read_text("utf-8")):
            assert LAYERS.index(layer) <= own, f"{path} imports tn.{layer}"


@pytest.mark.parametrize("oracle", ["tn.oracles.markov", "tn.oracles.queues"])
def test_the_oracles_load_no_vertex_table_network_or_table(oracle):
    loaded = python(f"import sys, {oracle}; print(*sys.modules)").split()
    assert oracle in loaded
    barred = ("tn.vertex.l_op", "tn.vertex.corner", "tn.contraction", "tn.tasep", "tn.tables")
    assert not [module for module in loaded if module.startswith(barred)]
    source = (ROOT / f"{oracle.replace('.', '/')}.py").read_text("utf-8")
    assert not [name for name in barred if name in source]


def test_only_the_subjects_share_file_names():
    folders = defaultdict(set)
    for path in SOURCES:
        folders[path.name].add(path.parent.name)
    del folders["__init__.py"]
    assert {name for name, own in folders.items() if len(own) > 1 and own - SUBJECTS} == set()


def test_the_tests_mirror_the_package():
    def folders(root):
        return {path.parent.name for path in (ROOT / root).glob("*/*.py")}

    assert folders("tests") - {"typing"} == folders("tn")


def test_only_arithmetic_asks_for_the_kind_of_a_number():
    asking = re.compile(
        r"isinstance\([^()]*\b(float|Fraction)\b|free_symbols|is_Symbol| is float\b"
    )
    folders = {
        path.relative_to(ROOT / "tn").parts[0]
        for path, text in SOURCES.items()
        if asking.search(text)
    }
    assert folders == {"arithmetic"}


def test_the_analyses_and_the_command_name_no_process():
    named = re.compile(r"\b(Tasep|Asep|is_tasep)\b|tn\.asep")
    paths = [path for path in SOURCES if path.parent.name in ("analysis", "cli")]
    assert [path.name for path in paths if named.search(SOURCES[path])] == ["processes.py"]


def test_every_cost_is_used_has_a_unit_and_is_benchmarked():
    code, benchmark = "".join(SOURCES.values()), (ROOT / "benchmarks/costs.py").read_text("utf-8")
    for estimate in (name for name in vars(costs) if not name.startswith("_")):
        assert f'"{estimate}"' in benchmark
        for name in (name for name in vars(getattr(costs, estimate)) if name[0] != "_"):
            assert re.search(r"(_ns|_bytes?|_ratio|_pass|_sites)$", name)
            assert f"{estimate}.{name}" in code
