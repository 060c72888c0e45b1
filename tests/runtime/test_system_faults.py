"""What the runtime does when the operating system refuses, lacks or changes something."""

import errno
import os
import resource
import stat
import sys
from types import SimpleNamespace

import psutil
import pytest

import tn
from tn.runtime import libraries
from tn.runtime.files import replacing, sync_folder
from tn.runtime.locks import LOCK_NAME, locked
from tn.runtime.machine import container_cores, container_room, process_room


def failing(error):
    def fail(*_):
        raise error

    return fail


def test_a_number_is_not_a_path():
    with pytest.raises(tn.InputError, match="expected a path, not 3"):
        tn.load(3)


def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    with replacing(pipe, text=True) as file:
        assert not file.seekable()
        file.write("0123")
    assert os.read(reader, 100) == b"0123"
    os.close(reader)
    assert stat.S_ISFIFO(pipe.stat().st_mode)


def test_a_link_stays_a_link(tmp_path):
    (tmp_path / "link").symlink_to("table.npz")
    tn.steady_state((1, 1, 1)).save(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert tn.load(tmp_path / "table.npz")["012"] == 2


def test_an_error_without_a_number_keeps_its_words(tmp_path):
    with pytest.raises(OSError, match=r"^no encoder$"), replacing(tmp_path / "picture"):
        raise OSError("no encoder")
    assert list(tmp_path.iterdir()) == []


def test_only_a_real_fault_in_syncing_a_folder_is_raised(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(OSError(errno.EINVAL, "not on this file system")))
    sync_folder(tmp_path)
    monkeypatch.setattr(os, "fsync", failing(OSError(errno.EIO, "a bad disk")))
    with pytest.raises(OSError, match="a bad disk"):
        sync_folder(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", failing(PermissionError()))
        sync_folder(tmp_path)


def test_a_folder_that_cannot_be_locked_is_used_with_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr("fcntl.lockf", failing(OSError(errno.ENOLCK, "no locks")))
    with pytest.warns(UserWarning, match=r"cannot be locked \(no locks\)"):
        assert tn.steady_state((1, 1, 1), folder=tmp_path)["012"] == 2


def test_a_lock_file_that_was_replaced_meanwhile_is_busy(tmp_path, monkeypatch):
    def replace(*_):
        (tmp_path / LOCK_NAME).unlink()
        (tmp_path / LOCK_NAME).touch()

    monkeypatch.setattr("fcntl.lockf", replace)
    with pytest.raises(tn.InputError, match="another job is writing"):
        tn.steady_state((1, 1, 1), folder=tmp_path)


def test_a_folder_that_is_only_read_gets_no_lock_file(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)
    with locked(tmp_path):
        assert list(tmp_path.iterdir()) == []


def test_a_machine_without_control_groups_has_no_limits(tmp_path):
    assert list(container_room(tmp_path)) == []
    assert container_cores(tmp_path) == sys.maxsize


@pytest.mark.parametrize(
    ("address_space", "data", "room"),
    [(1000, resource.RLIM_INFINITY, 400), (resource.RLIM_INFINITY, 500, 300), (800, 500, 200)],
)
def test_the_tighter_process_limit_counts(monkeypatch, address_space, data, room):
    limits = {resource.RLIMIT_AS: address_space, resource.RLIMIT_DATA: data}
    used = SimpleNamespace(vms=600, data=200, rss=100)
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits[kind], limits[kind]))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda process: used)
    assert process_room() == room


@pytest.mark.parametrize(
    ("error", "room", "raised", "message"),
    [
        (MemoryError(), 10**10, tn.TooLargeError, "too little to load heavy"),
        (ImportError("cannot map"), 10**6, tn.TooLargeError, "too little to load heavy"),
        (ImportError("cannot map"), 10**10, ImportError, "cannot map"),
        (ModuleNotFoundError("not installed"), 10**6, ModuleNotFoundError, "not installed"),
    ],
)
def test_a_failed_import_is_blamed_on_memory_only_if_that_is_short(
    monkeypatch, error, room, raised, message
):
    monkeypatch.setattr(libraries, "import_module", failing(error))
    monkeypatch.setattr(libraries, "process_room", lambda: room)
    with pytest.raises(raised, match=message):
        libraries.load("heavy")


def test_blas_is_loaded_first_and_only_with_room_for_its_threads(monkeypatch):
    loaded = []
    monkeypatch.delitem(sys.modules, "scipy.linalg", raising=False)
    monkeypatch.setattr(libraries, "import_module", loaded.append)
    monkeypatch.setattr(libraries, "process_room", lambda: 200 * 2**20)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    with pytest.raises(tn.TooLargeError, match="too little to load numba"):
        libraries.load("numba")
    assert loaded == []
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    libraries.load("numba")
    assert loaded == ["scipy.linalg", "numba"]
    loaded.clear()
    monkeypatch.setattr(libraries, "process_room", lambda: sys.maxsize)
    libraries.load("numba")
    assert loaded == ["numba"]


@pytest.mark.parametrize(
    ("openblas", "omp", "threads"), [("", "64", 4), ("", "", 4), ("0", "3,2", 3), ("2", "3", 2)]
)
def test_blas_starts_no_more_threads_than_it_has_cores(monkeypatch, openblas, omp, threads):
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(4))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", openblas)
    monkeypatch.setenv("OMP_NUM_THREADS", omp)
    assert libraries._blas_threads() == threads
