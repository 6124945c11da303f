"""The manual's examples run, its links lead somewhere, and the example configs are valid."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import areacast
import areacast.cli
from areacast.gridrun.config.settings import Settings, World

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", ["README.md", "docs/tutorial.md", "docs/architecture.md", "docs/contingencies.md"]
)
def test_the_examples_run(page, tmp_path):
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    # The tests themselves run under make, and the demo's config is among the example configs.
    blocks = [(language, code) for language, code in blocks if not code.startswith(("make ", "pip "))]
    assert blocks
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, code in blocks:
        words = ["sh", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(
            words, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, f"{code}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_every_setting_is_documented():
    text = (ROOT / "docs/commands.md").read_text()
    keys = {*Settings.model_fields, *World.model_fields}
    assert {key for key in keys if not re.search(rf"`\[?{key}\b", text)} == set()


@pytest.mark.parametrize(
    "config", sorted((ROOT / "cases/experiments").glob("*.toml")), ids=lambda path: path.stem
)
def test_the_example_configs_run(config, tmp_path):
    run = areacast.run(config=config, hours=80, out=tmp_path, quiet=True, report=False)
    assert run.loads.p_mw.notna().all()
    assert run.summary["flags"]["unsolved"] == 0


@pytest.mark.parametrize("command", ["", *areacast.cli.COMMANDS])
def test_help_has_an_example_and_loads_no_numerics(python, command):
    done = python("-X", "importtime", "-m", "areacast", *command.split(), "--help")
    assert re.search(r"Examples?:\n +(mpirun|areacast)", done.stdout)
    assert not re.search(r"\| +(numpy|pandas|mpi4py)$", done.stderr, re.M)
