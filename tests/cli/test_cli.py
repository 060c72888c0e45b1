import io
import json
import math
import os
import select
import shlex
import signal
import subprocess
import sys
from decimal import Decimal

import pytest

import tn
from tn.cli import main

COMMAND = [sys.executable, "-m", "tn"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line):
        assert main(shlex.split(line)) == 0
        return capsys.readouterr().out

    return call


def test_weights_in_each_format(run):
    assert run("weight 0123").split()[4:] == ["0123", "9", "3/32", "9.375000e-02"]
    assert (
        run("weight '|0123>' --format csv --method count").split("\n")[1].startswith("0 1 2 3,9,")
    )
    assert json.loads(run("weight 10,2,0 --format json")) == [
        {"configuration": "10 2 0", "weight": "1", "probability": "1/9"}
    ]


def test_truncated_values_say_so(run, capsys):
    assert "# truncated" in run("table 1,1,1 --fock-dim 1")
    main(["weight", "0012233", "--fock-dim", "2", "--format", "json"])
    out, err = capsys.readouterr()
    assert json.loads(out)[0]["weight"] == "69"
    assert "lower bounds" in err


@pytest.mark.parametrize(
    ("t", "weight"), [("1/3", "7/4"), ("0.25", 1.8), ("t", "(t + 2)/(t + 1)"), ("0", "2")]
)
def test_the_type_of_t(run, t, weight):
    expected = pytest.approx(weight, rel=1e-12) if isinstance(weight, float) else weight
    assert json.loads(run(f"weight 012 --t {t} --format json"))[0]["weight"] == expected
    assert json.loads(run(f"table 1,1,1 --t {t} --format json"))[0]["weight"] == expected
    assert "ok:" in run(f"compare 1,1,1 --t {t}")
    assert len(run(f"correlation 1,1,1 --profile 0 1 --t {t} --format latex").split("\n")) == 8


def test_long_weights_and_tiny_probabilities(run):
    # Between two sites of species 1, "20" has two closed paths.
    _, weight, _, rounded = run("weight " + "102" * 3 + "120" * 16_000).split("\n")[1].split()
    assert Decimal(weight) == 2**16_000
    exponent = 2 * math.log10(math.comb(48_009, 16_003)) - 16_000 * math.log10(2)
    assert float(-Decimal(rounded).log10()) == pytest.approx(exponent, abs=1e-5)


@pytest.mark.parametrize("format", ["text", "csv", "json", "latex"])
def test_long_numbers_at_a_symbolic_t(run, format):
    total = str(Decimal(math.comb(16_000, 8000)))
    assert total in run(f"weight {'01' * 8000} --t t --format {format}")


def test_a_rate_of_any_length_and_a_probability_below_the_floats(run):
    assert f"{'9' * 5000}/2{'0' * 5000}" in run(f"current 1,1 1 --t 1/1{'0' * 5000}")
    share = f"{1 / Decimal(math.comb(16_000, 8000)):.12e}"
    assert share in run(f"weight {'01' * 8000} --t 0.5")
    assert f'"{share}"' in run(f"weight {'01' * 8000} --t 0.5 --format json")


def test_large_rings_of_the_asep(run):
    word = "0123" * 1000
    logs = json.loads(run(f"weight {word} --t 0.5 --log --format json"))[0]
    assert logs["log_weight"] == pytest.approx(tn.asep.log_weight(word, 0.5), abs=1e-10)
    found = tn.estimate_correlation((9, 9, 9, 9), {0: 3, 5: 1, 9: 0}, 50, t=0.5, seed=1)
    printed = run("correlation 9,9,9,9 0:3 5:1 9:0 --t 0.5 --samples 50 --seed 1")
    assert f"{found.value}  {found.low}" in printed
    assert "95% interval" in printed
    assert "".join(map(str, tn.sample((9, 9, 9), 1, t=2, seed=1)[0])) in run(
        "sample 9,9,9 --t 2 --seed 1"
    )
    assert "relative_error" in run("truncation --sector 300,300,300 --t 0.5 --fock-dims 9")


def test_files_and_standard_input(run, monkeypatch, tmp_path):
    for format in ("text", "csv", "json"):
        run(f"sample 2,1,1,2 --size 4 --seed 1 --format {format} --output words")
        records = json.loads(run("weight --file words --format json"))
        words = tn.sample((2, 1, 1, 2), 4, seed=1)
        assert [int(record["weight"]) for record in records] == list(map(tn.weight, words))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("0123\n".encode("utf-16"))))
    assert "3/32" in run("weight --file -")


def test_tables_are_written_saved_and_sharded(run, tmp_path):
    assert run("table 2,1,1 --output table.csv --save table.npz --folder shards") == ""
    assert tn.load("table.npz") == tn.load("shards") == tn.steady_state((2, 1, 1))
    assert tn.read_configurations("table.csv") == list(tn.Sector((2, 1, 1)))


@pytest.mark.parametrize(
    ("suffix", "magic"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_truncation_plots(run, tmp_path, suffix, magic):
    assert "exact from fock_dim 3" in run(f"truncation 0012233 --plot errors.{suffix}")
    assert (tmp_path / f"errors.{suffix}").read_bytes().startswith(magic)


def test_observables(run):
    assert "1/36" in run("correlation 2,1,2,1 0:1 2:3").split()
    assert json.loads(run("correlation 2,1,1 0:1 0:2 --format json"))[0]["probability"] == "0"
    assert json.loads(run("current 2,1,1 2 --t 1/3 --format json")) == [
        {"species": 2, "current": "1/6"}
    ]
    assert "an estimate" in run("truncation --sector 50,50,50 --samples 20 --fock-dims 2-4,8")


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("", 2, "required: COMMAND"),
        ("weight", 2, "give a configuration"),
        ("weight ''", 2, "is empty"),
        ("weight 01x3", 2, "stray character 'x'"),
        ("weight 0123 --fock-dim 0", 2, "fock_dim must be at least 1"),
        ("weight 0123 --method fast", 2, "invalid choice"),
        ("weight 012 --t -1", 2, "at least 0, not -1"),
        ("weight 012 --t nan", 2, "at least 0, not nan"),
        ("weight 012 --t 1/0", 2, "is not like 1/3"),
        ("weight 012 --output /no/such/folder/x", 2, "folder does not exist"),
        ("sample 1,1 --output /no/such/folder/x", 2, "folder does not exist"),
        ("table 1,1 --output same --save ./same", 2, "two results"),
        ("weight --file /no/such/file", 1, "No such file"),
        ("weight 0123456789 --method einsum", 3, "dense contraction"),
        ("weight 0123 --max-memory 1", 3, "over the budget of 1 B"),
        ("table " + ",".join("1" * 20), 3, "the table of sector"),
        ("table 2,-1", 2, "is negative"),
        ("table 1,1,1 --t 1/3 --folder x", 2, "TASEP only"),
        ("truncation 012 --plot x.gif", 2, "unknown --plot format"),
        ("correlation 1,1 0:5", 2, "unknown species 5"),
        ("sample 1,1 --size -1", 2, "size must be at least 0"),
    ],
)
def test_errors_are_one_line(line, status, cause, capsys):
    assert main(shlex.split(line)) == status
    out, err = capsys.readouterr()
    assert (out, err.count("\n"), err[:4]) == ("", 1, "tn: ")
    assert cause in err


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's descriptors")
@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "link"])
def test_output_to_a_descriptor_keeps_what_the_file_held(tmp_path, name):
    (tmp_path / "link").symlink_to("/dev/stdout")
    (tmp_path / "log").write_text("earlier\n")
    line = shlex.join([*COMMAND, "weight", "0123", "--output", name])
    subprocess.run(f"({line}; echo later) >> log", shell=True, check=True, cwd=tmp_path)
    lines = (tmp_path / "log").read_text().splitlines()
    assert (lines[0], lines[2].split()[1], lines[3]) == ("earlier", "9", "later")


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's descriptors")
def test_a_table_saved_to_an_appending_descriptor_opens(tmp_path):
    with open(tmp_path / "table.npz", "ab") as file:
        tn.steady_state((2, 1, 1)).save(f"/dev/fd/{file.fileno()}")
    assert tn.load(tmp_path / "table.npz") == tn.steady_state((2, 1, 1))


def test_a_closed_pipe_is_quiet():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "table", "1,1,1,1,1,1,1,1"], **pipes) as process:
        assert process.stdout.readline().startswith(b"configuration")
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
@pytest.mark.parametrize(
    "arguments",
    [
        ["weight", "0" * 260 + "1" * 260 + "2" * 260 + "3" * 130],
        ["table", "3,3,3,2,2", "--t", "0.5"],
    ],
    ids=["weight", "table"],
)
def test_long_work_shows_a_bar_and_stops_on_ctrl_c(arguments):
    import termios

    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    process = subprocess.Popen(
        [*COMMAND, *arguments],
        stderr=theirs,
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    try:
        shown = b""
        while b"%|" not in shown and process.poll() is None:
            shown += os.read(ours, 4096) if select.select([ours], [], [], 1)[0] else b""
        assert b"%|" in shown
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    finally:
        process.kill()
        os.close(ours)


def test_a_chain(run, tmp_path, capsys):
    assert "0     9/14     6.428571e-01" in run("chain 3 --alpha 1 --beta 1")
    assert "1        5/14" in run("chain 3 --alpha 1 --beta 1 --current")
    assert run("chain 3 --alpha 1 --beta 1 --probabilities --format csv").count("\n") == 9
    assert "1 1 0,3/14" in run("chain 3 --alpha 1 --beta 1 --probabilities 110 --format csv")
    assert r"\frac{a}{a + b}" in run("chain 1 --alpha a --beta b --format latex")
    flags = "--alpha 0.2 --beta 1/3 --gamma 1 --delta 2 --t 0.5 --second-class 2 --species 1"
    rows = json.loads(run(f"chain 9 {flags} --format json --plot {tmp_path / 'p.png'}"))
    assert sum(float(row["density"]) for row in rows) == pytest.approx(2)
    assert (tmp_path / "p.png").stat().st_size
    for flags, message in [
        ("--alpha 0 --beta 0", "not unique"),
        ("--alpha 1", "--beta"),
        ("--alpha 1 --beta 1 --current --fock-dim 2", "does not go with --current"),
    ]:
        assert main(["chain", "3", *flags.split()]) == 2
        assert message in capsys.readouterr().err
