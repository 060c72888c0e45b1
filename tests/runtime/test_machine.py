import pytest

from tn.runtime.machine import container_cores, container_room


def container(root, membership, files):
    for name, text in {"proc/self/cgroup": f"3:pids:/\n{membership}\n", **files}.items():
        path = root / (name if name.startswith("proc") else f"sys/fs/cgroup/{name}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return root


def test_file_cache_counts_as_room_and_every_level_and_limit_counts(tmp_path):
    stats = "anon 5\nactive_file 700\ninactive_file 100\nslab_reclaimable 10\nshmem 90\n"
    files = {
        "jobs/mine/memory.max": "max\n",
        "jobs/mine/memory.high": "950\n",
        "jobs/memory.max": "1000\n",
        "jobs/memory.high": "max\n",
    }
    for group in ("jobs", "jobs/mine"):
        files |= {f"{group}/memory.current": "905\n", f"{group}/memory.stat": stats}
    assert list(container_room(container(tmp_path, "0::/jobs/mine", files))) == [855, 905]


def test_memory_limits_of_version_1(tmp_path):
    files = {
        "memory/jobs/memory.limit_in_bytes": "1000",
        "memory/jobs/memory.usage_in_bytes": "990",
        "memory/jobs/memory.stat": "total_inactive_file 100\ntotal_active_file 400\n",
    }
    assert list(container_room(container(tmp_path, "4:memory:/jobs/mine", files))) == [510]


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "5000 100000"}, 1),
        ("2:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "400", "cpu/cpu.cfs_period_us": "100"}, 4),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
    ],
)
def test_cpu_quotas(tmp_path, membership, files, cores):
    assert min(64, container_cores(container(tmp_path, membership, files))) == cores


@pytest.mark.parametrize(
    ("others", "room"),
    [
        ({}, 1000),
        ({"memory.current": "300"}, 700),
        ({"memory.current": "1", "memory.stat": "?"}, 999),
    ],
)
def test_a_limit_holds_without_the_files_beside_it(tmp_path, others, room):
    root = container(tmp_path, "0::/", {"memory.max": "1000", **others})
    assert list(container_room(root)) == [room]
