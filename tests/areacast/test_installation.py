"""A system or a folder in which Areacast cannot work gets a message that names the cause."""

import os
import sys
from pathlib import Path

import pytest

import areacast
from areacast.__main__ import main

# The current folder comes first on the path, before the folder of the packages.
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(areacast.__file__).parents[1])}


@pytest.mark.parametrize("file", ["cases.py", "areas.py", "coordinator/__init__.py"])
def test_a_module_that_hides_one_of_our_packages_is_named(cli, python, tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("mine = True")
    expected = f"{tmp_path / Path(file).parts[0]} hides Areacast's own package"
    ended = cli("plan", "case14", cwd=tmp_path, env=ENVIRONMENT)
    assert ended.returncode == 2 and expected in ended.stderr and ended.stderr.count("\n") == 1
    own_first = f"import {Path(file).parts[0].removesuffix('.py')}; from areacast import load_case"
    assert f"ImportError: {expected}" in python("-c", own_first, cwd=tmp_path, env=ENVIRONMENT).stderr


def test_a_folder_of_case_files_hides_nothing(cli, tmp_path):
    (tmp_path / "cases").mkdir()
    (tmp_path / "cases" / "grid.py").touch()
    assert cli("--help", cwd=tmp_path, env=ENVIRONMENT).returncode == 0


def test_windows_is_refused_with_a_way_out(monkeypatch, capsys):
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(ImportError, match="WSL"):
        areacast.__getattr__("run")
    with pytest.raises(SystemExit, match="2"):
        main()
    assert "does not run on Windows" in capsys.readouterr().err


def test_the_readers_need_nothing_that_windows_lacks(python):
    script = """
import signal, sys
import areacast
sys.modules["fcntl"] = None
del signal.SIGUSR1
print([getattr(areacast, name).__name__ for name in areacast._PORTABLE], areacast.load_case("case14").name)
"""
    ended = python("-c", script)
    assert "'inspect'" in ended.stdout and "case14" in ended.stdout, ended.stderr
