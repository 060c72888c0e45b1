"""The ways in which the command ends other than by printing a result."""

import errno
import os
import runpy
import sys

import pytest

import tn
from tn.cli import main


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("weight 012 --output .", "it is a folder"),
        ("weight 012 --scheduler nonsense://", "is not an address"),
        ("table 1,1 --output table.npz --format csv", "takes no --format or --save"),
        ("truncation", "either a configuration or --sector"),
        ("truncation 012 --sector 1,1,1", "either a configuration or --sector"),
        ("truncation 012 --fock-dims 4-2", "'4-2' is not like 1-8"),
        ("correlation 1,1", "either a pattern"),
        ("correlation 1,1 0-1", "'0-1' is not SITE:SPECIES"),
        ("correlation 1,1 --profile 0 1 --samples 5", "estimates one pattern"),
        ("polynomial E 0,1 --n 2", "--n is for P"),
    ],
)
def test_a_refusal_names_its_cause(line, message, capsys):
    assert main(line.split()) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert message in err


def test_without_dask_the_error_names_the_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["weight", "012", "--scheduler", "nonsense://"]) == 1
    assert "install tasep-tn[cluster]" in capsys.readouterr().err


def test_an_output_named_npz_is_a_saved_table(capsys):
    assert main(["table", "1,1,1,1", "--output", "table.npz"]) == 0
    assert capsys.readouterr().out == ""
    assert tn.load("table.npz")["0123"] == 9


def test_a_truncated_chain_says_so(capsys):
    assert main(["chain", "3", "--alpha", "1", "--beta", "1", "--fock-dim", "2"]) == 0
    assert "truncated to fock_dim 2: these are not exact" in capsys.readouterr().err


def test_ctrl_c_ends_with_one_line(monkeypatch, capsys):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(tn, "compare", interrupted)
    assert main(["compare", "1,1"]) == 130
    assert capsys.readouterr() == ("", "tn: interrupted\n")


def test_a_closed_pipe_has_the_status_of_its_signal(monkeypatch, capsys):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(["weight", "0123"]) == 141
    assert capsys.readouterr().err == ""


def test_the_module_exits_with_the_commands_status(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["tn", "weight", "01x"])
    with pytest.raises(SystemExit) as stop:
        runpy.run_module("tn", run_name="__main__")
    assert stop.value.code == 2
    assert "stray character 'x'" in capsys.readouterr().err


def test_a_loop_of_links_is_a_file_error(tmp_path, capsys):
    (tmp_path / "loop").symlink_to("loop")
    assert main(["weight", "012", "--output", str(tmp_path / "loop")]) == 1
    assert "symbolic links" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("platform", "name", "status"), [("win32", None, 141), ("win32", "a?b", 1), ("linux", None, 1)]
)
def test_a_closed_pipe_on_windows(platform, name, status, monkeypatch):
    def refused(*_, **__):
        monkeypatch.setattr(sys, "platform", platform)
        raise OSError(errno.EINVAL, "Invalid argument", name)

    monkeypatch.setattr(tn, "compare", refused)
    with open("output", "w") as output, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", output)
        assert main(["compare", "1,1"]) == status
