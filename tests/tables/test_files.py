import errno
import os
import shutil
from fractions import Fraction

import numpy as np
import pytest
import sympy

import tn
from helpers import DATA
from tn.tables import archive, header
from tn.tables.store import ShardStore
from tn.tasep.whole_sector import in_folder

T = sympy.Symbol("t", positive=True)
TABLES = {
    "tasep": lambda: tn.steady_state((2, 0, 1, 2, 1)),
    "truncated": lambda: tn.steady_state((2, 1, 2, 2), fock_dim=2),
    "fraction": lambda: tn.asep.steady_state((2, 1, 1, 1), Fraction(10**6, 7)),
    "float": lambda: tn.asep.steady_state((2, 1, 1), 0.25),
    "symbol": lambda: tn.asep.steady_state((1, 1, 1, 1), T),
}


@pytest.fixture
def saved(tmp_path):
    tn.steady_state((1, 1, 1, 1)).save(tmp_path / "table.npz")
    return tmp_path / "table.npz"


@pytest.mark.parametrize("kind", TABLES)
def test_new_and_version_1_files_open_whole(tmp_path, kind):
    table = TABLES[kind]()
    table.save(tmp_path / "no-suffix")
    for path in (tmp_path / "no-suffix", DATA / "v1" / f"{kind}.npz"):
        loaded = tn.load(path)
        expected = list(table.values())
        if kind == "float":
            expected = pytest.approx(expected, rel=1e-14, abs=0)
        assert list(loaded.values()) == expected
        assert list(loaded) == list(table)
        assert (loaded.t, loaded.fock_dim) == (table.t, table.fock_dim)
        assert loaded.total_weight == table.total_weight


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_released_folders_open_and_resume(tmp_path, version):
    expected = tn.steady_state((2, 1, 1, 2))
    assert tn.load(DATA / version / "folder") == expected
    folder = shutil.copytree(DATA / version / "folder", tmp_path / "copy")
    (folder / "species-3" / "000001.npy").unlink()
    assert tn.steady_state((2, 1, 1, 2), folder=folder) == tn.load(folder) == expected


class Rate(sympy.Symbol):
    pass


@pytest.mark.parametrize("fock_dim", [None, 2])
@pytest.mark.parametrize("m", [(1, 1, 1), (2, 2)], ids=str)
@pytest.mark.parametrize(
    "t",
    [
        *[0, 1, 7, np.int8(2), sympy.Rational(2, 3), Fraction(1, 10**300)],
        *[0.0, -0.0, 1.0, 5e-324, 1e308, np.float32(0.3), sympy.Float(0.3)],
        *[sympy.Symbol("τ'"), sympy.Symbol("t", real=False), sympy.Symbol("t", odd=True)],
    ],
    ids=lambda t: str(t)[:9],
)
def test_every_kind_of_t_loads_equal(tmp_path, t, m, fock_dim):
    table = tn.asep.steady_state(m, t, fock_dim=fock_dim)
    table.save(tmp_path / "table.npz")
    loaded = tn.load(tmp_path / "table.npz")
    assert loaded == table
    assert (loaded.t, type(loaded.t)) == (table.t, type(table.t))
    assert loaded.total_weight == table.total_weight


@pytest.mark.parametrize("t", [sympy.Dummy("t"), sympy.Wild("t"), Rate("t")], ids=str)
def test_a_symbol_that_would_load_as_another_is_refused(saved, t):
    with pytest.raises(tn.InputError, match="would load as another symbol"):
        tn.asep.steady_state((1, 1, 1), t).save(saved)
    assert tn.load(saved)["0123"] == 9


def test_numpy_opens_a_file_without_pickle(saved):
    with np.load(saved, allow_pickle=False) as file:
        assert b'"version": 1' in file["tn_header"].tobytes()
        assert sorted(file["weights"].ravel()) == [1, 3, 3, 3, 5, 9]


def test_every_truncation_is_named(saved):
    whole = saved.read_bytes()
    for length in range(0, len(whole), 7):
        saved.write_bytes(whole[:length])
        with pytest.raises(tn.InputError, match="is truncated"):
            tn.load(saved)


def test_no_changed_byte_gives_another_table(saved):
    whole, table, refused = saved.read_bytes(), tn.load(saved), 0
    for position in range(len(whole)):
        saved.write_bytes(whole[:position] + bytes([whole[position] ^ 4]) + whole[position + 1 :])
        try:
            assert tn.load(saved) == table
        except tn.InputError:
            refused += 1
    assert refused > len(whole) / 2


def test_altered_foreign_and_newer_files(saved, monkeypatch):
    with np.load(saved) as file:
        arrays = dict(file)
    np.savez(saved, **arrays | {"weights": arrays["weights"] + 1})
    with pytest.raises(tn.InputError, match="was altered"):
        tn.load(saved)
    np.savez(saved, weights=np.array([{}], object))
    with pytest.raises(tn.InputError, match="is a foreign file"):
        tn.load(saved)
    saved.write_text("0123 9")
    with pytest.raises(tn.InputError, match="is a foreign file"):
        tn.load(saved)
    with monkeypatch.context() as patch:
        patch.setattr(archive, "ARCHIVE_VERSION", 2)
        tn.steady_state((1, 1)).save(saved)
    with pytest.raises(tn.InputError, match="newer format version 2"):
        tn.load(saved)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "disk full"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file(saved, monkeypatch, failure):
    def fail(_):
        raise failure

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)) as raised:
        tn.steady_state((2, 2, 2)).save(saved)
    assert str(failure) in str(raised.value)
    assert tn.load(saved)["0123"] == 9
    assert list(saved.parent.iterdir()) == [saved]


def test_the_folder_is_synced_after_the_rename(tmp_path, monkeypatch):
    def record(descriptor):
        synced.append((os.path.samestat(os.fstat(descriptor), tmp_path.stat()), path.exists()))

    path, synced = tmp_path / "new.npz", []
    monkeypatch.setattr(os, "fsync", record)
    tn.steady_state((1, 1)).save(path)
    assert synced == [(False, False), (True, True)]


@pytest.mark.parametrize(
    ("m", "options"),
    [
        ((1,) * 7, {}),
        ((3, 3, 2, 2), {}),
        ((2, 1, 2, 2), {"fock_dim": 2}),
        ((3,), {}),
        ((1, 0, 2), {}),
    ],
    ids=str,
)
def test_folders_hold_the_same_table(tmp_path, m, options):
    expected = tn.steady_state(m, **options)
    assert tn.steady_state(m, folder=tmp_path / "t", shard_size=53, **options) == expected
    tn.load(tmp_path / "t").save(tmp_path / "t.npz")
    assert tn.load(tmp_path / "t.npz") == expected
    assert len(list((tmp_path / "t").iterdir())) == 2


@pytest.mark.parametrize("limit", [3, 12, 20])
def test_resuming_redoes_no_finished_shard(tmp_path, monkeypatch, limit):
    written, write = [], ShardStore.write

    def recording(store, shard, rows):
        if len(written) == limit:
            raise KeyboardInterrupt
        written.append(store.path(shard))
        return write(store, shard, rows)

    monkeypatch.setattr(ShardStore, "write", recording)
    with pytest.raises(KeyboardInterrupt):
        tn.steady_state((1,) * 7, folder=tmp_path, shard_size=64)
    with pytest.raises(tn.InputError, match="unfinished"):
        tn.load(tmp_path)
    limit = None
    assert tn.steady_state((1,) * 7, folder=tmp_path) == tn.steady_state((1,) * 7)
    assert len(written) == len(set(written))
    monkeypatch.setattr(in_folder, "compute_span", None)
    assert tn.steady_state((1,) * 7, folder=tmp_path)["6543210"] == 1


@pytest.mark.parametrize("damage", ["flip", "cut", "swap", "header"])
def test_shards_are_checked_when_read_and_repaired_on_resume(tmp_path, damage):
    table = tn.steady_state((1,) * 6)
    tn.steady_state((1,) * 6, folder=tmp_path, shard_size=40)
    first, _, last = sorted(tmp_path.glob("*/*.npy"))
    data = last.read_bytes()
    changed = {
        "flip": data[:-20] + b"\1" + data[-19:],
        "cut": data[:-50],
        "swap": first.read_bytes(),
        "header": data.replace(b"}", b" ", 1),
    }
    last.write_bytes(changed[damage])
    opened = tn.load(tmp_path)
    assert opened["012345"] == table["012345"]
    with pytest.raises(tn.InputError, match="altered"):
        opened.weights()
    assert tn.steady_state((1,) * 6, folder=tmp_path) == table


def test_other_folders_are_left_alone(tmp_path):
    shutil.copytree(DATA / "v1" / "folder", tmp_path / "other")
    with pytest.raises(tn.InputError, match="holds another table"):
        tn.steady_state((1, 1, 1), folder=tmp_path / "other")
    with pytest.raises(tn.InputError, match="foreign folder"):
        tn.steady_state((1, 1, 1), folder=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["other"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda weights: weights.astype(np.int64), "an array is not one of bytes"),
        (lambda weights: weights[1:], "the weights do not match the sector"),
    ],
)
def test_weights_of_another_type_or_shape_are_refused(saved, change, message):
    with np.load(saved) as file:
        arrays = dict(file)
    np.savez(saved, **arrays | {"weights": change(arrays["weights"])})
    with pytest.raises(tn.InputError, match=message):
        tn.load(saved)


def test_a_header_too_long_to_load_is_not_saved(saved, monkeypatch):
    monkeypatch.setattr(header, "MAX_HEADER_BYTES", 10)
    with pytest.raises(tn.InputError, match="too long for a header"):
        tn.steady_state((1, 1)).save(saved)
    assert tn.load(saved)["0123"] == 9
