"""The memory that is left, read from a made-up /proc and /sys."""

import pytest

from owltemporal.core.memory import available_memory

V2 = {"proc/self/cgroup": "0::/a/b", "sys/fs/cgroup/a/b/memory.max": "max", "sys/fs/cgroup/a/b/memory.current": "1"}
V2_PARENT = {
    "sys/fs/cgroup/a/memory.max": "5000",
    "sys/fs/cgroup/a/memory.current": "3000",
    "sys/fs/cgroup/a/memory.stat": "anon 2500\ninactive_file 500",
}
V1 = {
    "proc/self/cgroup": "5:cpu:/\n4:memory:/box",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "4000",
    "sys/fs/cgroup/memory/memory.usage_in_bytes": "1000",
}


@pytest.mark.parametrize(("files", "expected"), [({}, 8192), (V2, 8192), (V2 | V2_PARENT, 2500), (V1, 3000)])
def test_the_tightest_limit_counts(files, expected, tmp_path):
    for name, text in {"proc/meminfo": "MemTotal: 99 kB\nMemAvailable: 8 kB", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_memory(tmp_path) == expected


def test_an_rlimit_counts_less_what_is_used(tmp_path, monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (10_240, 10_240))
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/status").write_text("VmSize:\t4 kB\nVmData:\t1 kB")
    assert available_memory(tmp_path) == 6144
