import multiprocessing
import os
import random
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import Client, LocalCluster, WorkerPlugin

import tn
from helpers import recorded, shuffled
from tn.cli import main

WORDS = [shuffled((300,) * 4, 1), shuffled((1,) * 9, 2), shuffled((6,) * 8, 1), [0], [1, 0]]


class Disorderly(ThreadPoolExecutor):
    def submit(self, task, *arguments) -> Future:
        delay = random.Random(self._work_queue.qsize()).random() / 200
        return super().submit(lambda: time.sleep(delay) or task(*arguments))


def check(executor, folder):
    jobs = [
        lambda **options: [tn.weight(word, **options) for word in WORDS],
        lambda **options: tn.steady_state((1,) * 7, **options),
        lambda **options: tn.steady_state((2, 1, 2, 2), fock_dim=2, **options),
    ]
    with pytest.MonkeyPatch.context() as patch:
        tasks = recorded(patch, executor, "submit")
        for job in jobs:
            assert job(executor=executor) == job()
            assert tasks
            tasks.clear()
        table = tn.steady_state((2,) * 4, executor=executor, folder=folder, shard_size=50)
        assert table == tn.steady_state((2,) * 4)
        assert tasks


def test_threads_that_finish_in_any_order(tmp_path):
    with Disorderly(6) as pool:
        check(pool, tmp_path)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "start", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_processes_after_a_kernel_has_run(tmp_path, start):
    expected = tn.steady_state((1,) * 10)[range(10)]
    with ProcessPoolExecutor(2, multiprocessing.get_context(start)) as pool:
        check(pool, tmp_path)
        assert pool.submit(tn.steady_state, (1,) * 10).result()[range(10)] == expected


def test_a_lost_task_is_named():
    class Failing(ThreadPoolExecutor):
        def submit(self, *_):
            future = Future()
            future.set_exception(BrokenExecutor("a process died"))
            return future

    with pytest.raises(ConnectionError, match="lost a task: a process died"):
        tn.steady_state((1, 1, 1), executor=Failing())


@pytest.mark.parametrize("job", [tn.steady_state, tn.weight], ids=["table", "weight"])
def test_a_pool_that_is_shut_down_ends_the_job(job):
    subject, gate = (1,) * 6 if job is tn.steady_state else WORDS[0], threading.Event()
    pool = ThreadPoolExecutor(1)
    pool.submit(gate.wait, 30)
    threading.Timer(0.3, pool.shutdown, [False], {"cancel_futures": True}).start()
    for _ in ("while it waits", "before it starts"):
        with pytest.raises(ConnectionError, match="lost a task"):
            job(subject, executor=pool)
    gate.set()


def test_a_dask_client_that_is_closed_ends_the_job():
    with LocalCluster(n_workers=0, dashboard_address=None, host="127.0.0.1") as empty:
        closing = Client(empty, set_as_default=False)
        threading.Timer(0.5, closing.close).start()
        for _ in ("while it waits", "before it starts"):
            with pytest.raises(ConnectionError, match="lost a task"):
                tn.steady_state((1,) * 6, executor=closing)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as own,
    ):
        yield own


def test_dask(client, tmp_path, capsys, monkeypatch):
    check(client, tmp_path)
    tasks = recorded(monkeypatch, Client, "submit")
    for line, shown in [("weight 0123", "3/32"), ("table 1,1,1", "2/9")]:
        tasks.clear()
        assert main([*line.split(), "--scheduler", client.scheduler.address]) == 0
        assert shown in capsys.readouterr().out.split()
        assert tasks


def killer(mark):
    # Defined here so that Dask sends the class itself, which workers could not import.
    class KillOneWorker(WorkerPlugin):
        started = 0

        def transition(self, key, start, finish, **_):
            self.started += finish == "executing"
            if self.started == 12 and not Path(mark).exists():
                Path(mark).touch()
                os.kill(os.getpid(), signal.SIGKILL)

    return KillOneWorker()


@pytest.mark.parametrize("in_folder", [False, True])
def test_a_worker_killed_during_the_run(client, tmp_path, in_folder):
    client.wait_for_workers(2)
    client.register_plugin(killer(tmp_path / "killed"), name="killer")
    options = {"folder": tmp_path / "table", "shard_size": 200} if in_folder else {}
    table = tn.steady_state((1,) * 8, executor=client, **options)
    assert (tmp_path / "killed").exists()
    assert table == tn.steady_state((1,) * 8)
