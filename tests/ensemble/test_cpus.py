import math
import os

import pytest

from fiveguard_server.ensemble import cpus

V2 = "cgroup2 cgroup2 rw"
V1 = "cgroup cgroup rw,cpu,cpuacct"


def v1_quota(directory, microseconds):
    return {
        f"{directory}/cpu.cfs_quota_us": microseconds,
        f"{directory}/cpu.cfs_period_us": 100000,
    }


LAYOUTS = {
    "v2 container": ("0::/", "/", V2, {"cpu.max": "250000 100000"}, 2.5),
    "v2 without a limit": ("0::/", "/", V2, {"cpu.max": "max 100000"}, math.inf),
    "v2 limit on the pod above the container": (
        "0::/pod/box",
        "/",
        V2,
        {"pod/cpu.max": "100000 50000", "pod/box/cpu.max": "400000 100000"},
        2,
    ),
    "v1 container that mounts only its own group": (
        "4:cpu,cpuacct:/docker/abc\n3:cpuset:/other\n0::/",
        "/docker/abc",
        V1,
        v1_quota(".", 50000),
        0.5,
    ),
    "v1 host": ("4:cpu,cpuacct:/unit", "/", V1, v1_quota(".", -1) | v1_quota("unit", 300000), 3),
    "v1 without a limit": ("4:cpu,cpuacct:/", "/", V1, v1_quota(".", -1), math.inf),
    "v1 mount of another controller": (
        "4:cpu:/",
        "/",
        "cgroup cgroup rw,cpuset",
        v1_quota(".", 100000),
        math.inf,
    ),
    "unreadable quota": ("0::/", "/", V2, {"cpu.max": "what"}, math.inf),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_limit_is_found_in_each_cgroup_layout(tmp_path, layout):
    membership, root, filesystem, files, expected = LAYOUTS[layout]
    mount_point = tmp_path / "control groups"
    for name, text in files.items():
        (mount_point / name).parent.mkdir(parents=True, exist_ok=True)
        (mount_point / name).write_text(f"{text}\n")
    escaped = str(mount_point).replace(" ", r"\040")
    (tmp_path / "cgroup").write_text(f"{membership}\n")
    (tmp_path / "mountinfo").write_text(
        "20 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
        f"33 20 0:30 {root} {escaped} rw,relatime shared:9 - {filesystem}\n"
    )
    assert cpus.cgroup_cpu_limit(tmp_path) == expected


def test_a_system_without_cgroups_has_no_limit(tmp_path):
    assert cpus.cgroup_cpu_limit(tmp_path) == math.inf


@pytest.mark.parametrize(("limit", "expected"), [(0.25, 1), (2.5, 2), (100, 64), (math.inf, 64)])
def test_the_count_follows_the_limit_on_a_node_with_many_cores(monkeypatch, limit, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(cpus, "cgroup_cpu_limit", lambda _: limit)
    assert cpus.available_cpus() == expected


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="CPU affinity needs Linux")
def test_the_count_follows_the_real_affinity():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert cpus.available_cpus() == 1
    finally:
        os.sched_setaffinity(0, allowed)
