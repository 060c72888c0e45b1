import copy
import os
import pickle
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import tn
from tn.tables.store import ShardStore

KEPT = {
    "itself": lambda table, folder: table,
    "loaded": lambda table, folder: tn.load(folder),
    "copied": lambda table, folder: copy.deepcopy(table),
    "pickled": lambda table, folder: pickle.loads(pickle.dumps(table)),
}


@pytest.mark.parametrize("kept", KEPT)
@pytest.mark.parametrize("other", [{"fock_dim": 1, "shard_size": 2}, {"shard_size": 4}], ids=str)
def test_a_table_never_answers_with_the_numbers_of_another(tmp_path, kept, other):
    folder, expected = tmp_path / "table", tn.steady_state((1, 1, 1, 1))
    table = KEPT[kept](tn.steady_state((1, 1, 1, 1), folder=folder, shard_size=2), folder)
    assert table == expected
    shutil.rmtree(folder)
    tn.steady_state((1, 1, 1, 1), folder=folder, **other)
    for word in expected:
        with pytest.raises(tn.InputError, match=r"another table|altered|missing"):
            table[word]
    shutil.rmtree(folder)
    tn.steady_state((1, 1, 1, 1), folder=folder, shard_size=2)
    assert table == expected


def test_a_shard_changed_in_place_after_it_was_read_is_noticed(tmp_path):
    table = tn.steady_state((1, 1, 1, 1), folder=tmp_path)
    assert table["0123"] == 9
    (shard,) = tmp_path.glob("*/*.npy")
    with open(shard, "r+b") as file:
        file.seek(128)
        file.write(b"\x07" * 48)
    os.utime(shard, (1, 1))
    with pytest.raises(tn.InputError, match="altered"):
        table["0123"]


def test_a_shard_of_another_sharding_is_remade(tmp_path):
    for size in (2, 4):
        tn.steady_state((1, 1, 1, 1), folder=tmp_path / str(size), shard_size=size)
    shutil.copy(tmp_path / "4/species-3/000001.npy", tmp_path / "2/species-3")
    assert tn.steady_state((1, 1, 1, 1), folder=tmp_path / "2") == tn.steady_state((1, 1, 1, 1))


def test_a_resumed_folder_keeps_and_budgets_its_shard_size(tmp_path):
    tn.steady_state((1,) * 9, folder=tmp_path / "large")
    with pytest.warns(UserWarning, match="begun with shard_size=4194304"):  # noqa: SIM117
        with pytest.raises(tn.TooLargeError, match="shard of 4,194,304"):
            tn.steady_state((1,) * 9, folder=tmp_path / "large", shard_size=9, max_memory="200kB")
    tn.steady_state((1,) * 9, folder=tmp_path / "small", shard_size=2000)
    assert (
        tn.steady_state((1,) * 9, folder=tmp_path / "small", max_memory="200kB")["876543210"] == 1
    )


def test_a_second_thread_is_refused(tmp_path, monkeypatch):
    def write_beside_a_rival(*arguments):
        with ThreadPoolExecutor(1) as pool:
            errors.append(pool.submit(tn.steady_state, (1, 1, 1), folder=tmp_path).exception())
        return write(*arguments)

    write, errors = ShardStore.write, []
    monkeypatch.setattr(ShardStore, "write", write_beside_a_rival)
    assert tn.steady_state((1, 1, 1), folder=tmp_path)["012"] == 2
    assert {str(error)[:25] for error in errors} == {"another job is writing to"}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_a_killed_job_frees_the_lock_although_its_worker_lives(tmp_path):
    code = f"""
import os, sys, tn
from tn.tables.store import ShardStore
def stall(*_):
    if os.fork():
        print("writing", flush=True)
    sys.stdin.read()
    os._exit(0)
ShardStore.write = stall
tn.steady_state((1, 1, 1, 1), folder={str(tmp_path)!r})
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as job:
        assert job.stdout.readline() == b"writing\n"
        with pytest.raises(tn.InputError, match="another job is writing"):
            tn.steady_state((1, 1, 1, 1), folder=tmp_path)
        job.send_signal(signal.SIGKILL)
        job.wait()
        assert tn.steady_state((1, 1, 1, 1), folder=tmp_path)["0123"] == 9


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-3], "is truncated"),
        (lambda text: "a shopping list", "is a foreign file"),
        (lambda text: '{"format": "another"}', "is a foreign file"),
        (lambda text: text.replace('"limbs"', '"legs"'), "a field is missing or invalid"),
        (lambda text: text.replace('"limbs": 1', '"limbs": 0'), "a field is missing or invalid"),
    ],
)
def test_a_damaged_manifest_is_named(tmp_path, change, message):
    tn.steady_state((1, 1, 1), folder=tmp_path)
    manifest = tmp_path / "table.json"
    manifest.write_text(change(manifest.read_text()))
    with pytest.raises(tn.InputError, match=message):
        tn.load(tmp_path)


def test_bad_folders_and_shard_sizes(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(tn.InputError, match="is a file, not a folder"):
        tn.steady_state((1, 1, 1), folder=tmp_path / "file")
    with pytest.raises(tn.InputError, match="pass folder= too"):
        tn.steady_state((1, 1, 1), shard_size=2)
    with pytest.raises(tn.TooLargeError, match="over a million shards"):
        tn.steady_state((1,) * 11, folder=tmp_path / "table", shard_size=1)


def test_resuming_removes_a_half_written_shard(tmp_path):
    tn.steady_state((1, 1, 1, 1), folder=tmp_path)
    (shard,) = tmp_path.glob("*/*.npy")
    shard.rename(shard.with_name(f".{shard.name}.partial"))
    assert tn.steady_state((1, 1, 1, 1), folder=tmp_path)["0123"] == 9
    assert list(shard.parent.iterdir()) == [shard]


def test_a_worker_that_cannot_see_the_folder_says_so(tmp_path):
    class Elsewhere(ThreadPoolExecutor):
        def submit(self, *task):
            (tmp_path / "table").rename(tmp_path / "hidden")
            future = super().submit(*task)
            future.exception()
            (tmp_path / "hidden").rename(tmp_path / "table")
            return future

    with Elsewhere(1) as pool, pytest.raises(tn.InputError, match="must be shared"):
        tn.steady_state((1, 1, 1), folder=tmp_path / "table", executor=pool)
    assert tn.steady_state((1, 1, 1), folder=tmp_path / "table")["012"] == 2
