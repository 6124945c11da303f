import os
import re
import tempfile
from pathlib import Path

from areas.numerics import kernel

USE = """
from areas.numerics.kernel import kernel

@kernel
def double(x):
    return 2 * x

{before}
assert double(2.0) == 4.0
print(f"<{{sum(double.stats.cache_misses.values())}} {{double.stats.cache_path}}>")
"""


def compilations(python, folder, before="", **options):
    """How many of the processes compiled the kernel, and where it is kept."""
    script = folder / "use.py"
    if not script.exists():
        script.write_text(USE.format(before=before))
    ended = python(script, **options)
    assert ended.returncode == 0, ended.stderr
    counts, paths = zip(*re.findall(r"<(\d) (.+?)>", ended.stdout), strict=True)
    assert len(counts) == options.get("ranks", 1)
    return sum(map(int, counts)), Path(paths[0])


def test_one_rank_compiles_for_all(python, tmp_path):
    assert compilations(python, tmp_path, ranks=3)[0] == 1


def test_a_read_only_install_and_home_use_a_private_temporary_cache(python, tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # no folder can be made here, not even by root
    names = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    env = os.environ | names | {"TMPDIR": str(tmp_path)}
    (first, path), (second, _) = (compilations(python, tmp_path, env=env) for _ in range(2))
    assert (first, second) == (1, 0) and path.parent == tmp_path / f"areacast-kernels-{os.getuid()}"


def test_a_temporary_cache_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    usual = Path(kernel._private_folder())
    usual.chmod(0o777)
    assert Path(kernel._private_folder()) != usual


def test_a_full_cache_does_not_stop_a_run(python, tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))"
    count, path = compilations(python, tmp_path, before=full)
    assert count == 1 and not list(path.glob("*.nbc"))
