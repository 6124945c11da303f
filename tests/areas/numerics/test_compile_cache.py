"""The cache of compiled kernels: shared between ranks, never stale, and harmless when it is damaged."""

import importlib
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest

from areas.numerics import kernel

CALLEE = """
from areas.numerics.kernel import kernel

@kernel
def scaled(x):
    return {factor} * x
"""
CALLER = """
from areas.numerics.kernel import kernel
from callee import scaled

@kernel
def entry(x):
    return scaled(x)

{before}
print(f"<{{entry(1.0)}} {{sum(entry.stats.cache_misses.values())}} {{entry.stats.cache_path}}>")
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))"
NO_LOCKS = """
import errno, fcntl
def unsupported(*_):
    raise OSError(errno.ENOSYS, "no locks")
fcntl.flock = unsupported
"""


class KernelUse(NamedTuple):
    result: float
    compilations: int
    cache: Path


@pytest.fixture
def use(python, tmp_path):
    """Call, in new processes, a kernel whose callee in another file multiplies by `factor`."""

    def use(factor=2, before="", **options):
        (tmp_path / "callee.py").write_text(CALLEE.format(factor=factor))
        (tmp_path / "caller.py").write_text(CALLER.format(before=before))
        ended = python("-B", tmp_path / "caller.py", **options)
        assert ended.returncode == 0, ended.stderr
        results, counts, paths = zip(*re.findall(r"<(\S+) (\d) (.+?)>", ended.stdout), strict=True)
        assert len(results) == options.get("ranks", 1) and len(set(results)) == 1
        return KernelUse(float(results[0]), sum(map(int, counts)), Path(paths[0]))

    return use


def test_one_rank_compiles_for_all(use):
    assert use(ranks=3).compilations == 1


def test_ranks_share_a_cache_on_a_file_system_without_locks(use):
    assert use(ranks=2, before=NO_LOCKS).result == 2
    assert use(before=NO_LOCKS)[:2] == (2, 0)


def test_a_changed_callee_is_compiled_again_even_after_a_failed_write(use):
    assert use(factor=2)[:2] == (2, 1)
    failed = use(factor=3, before=FULL_DISK)
    assert failed[:2] == (3, 1) and not list(failed.cache.glob("*.draft"))
    assert use(factor=3)[:2] == (3, 1)


@pytest.mark.parametrize(
    "damage",
    [lambda old: b"", lambda old: old[: len(old) // 2], lambda old: old[:-900] + bytes(100) + old[-800:]],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_file_is_replaced(tmp_path, monkeypatch, damage):
    (tmp_path / "callee.py").write_text(CALLEE.format(factor=2))
    monkeypatch.syspath_prepend(tmp_path)

    def compilations():
        scaled = importlib.import_module("callee").scaled
        assert scaled(1.0) == 2
        del sys.modules["callee"]
        return sum(scaled.stats.cache_misses.values()), Path(scaled.stats.cache_path)

    (stored,) = compilations()[1].glob("*.kernel")
    stored.write_bytes(damage(stored.read_bytes()))
    assert [compilations()[0] for _ in range(2)] == [1, 0]


def test_a_read_only_install_and_home_use_a_private_temporary_cache(use, tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # Not even root can make a folder here.
    names = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    first, second = (use(env=os.environ | names | {"TMPDIR": str(tmp_path)}) for _ in range(2))
    assert (first.compilations, second.compilations) == (1, 0)
    assert first.cache.parent == tmp_path / f"areacast-kernels-{os.getuid()}"


def test_a_temporary_cache_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    usual = Path(kernel._private_folder())
    usual.chmod(0o777)
    assert Path(kernel._private_folder()) != usual


def test_a_kernel_that_returns_an_array_loads_after_a_caller_of_it(python, tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(factor=2))
    (tmp_path / "caller.py").write_text(
        CALLER.format(before="import numpy as np; print(entry(np.ones(1)), scaled(np.ones(1)))")
    )
    for _ in range(2):
        ended = python("-B", tmp_path / "caller.py")
        assert ended.stdout.startswith("[2.] [2.]"), ended.stderr


def test_a_stored_kernel_loads_without_numbas_compiler(use):
    use()
    assert use(before="entry(1.0); import sys; assert 'numba.np.linalg' not in sys.modules")[:2] == (2, 0)
