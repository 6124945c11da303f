"""How the parts of the tables are grouped for reading does not change the report."""

import re
import shutil

import pytest

import areacast
from areacast.reporting.grid import table_parts


@pytest.mark.parametrize("name", ["faults", "recorded", "changed", "stopped"])
def test_parts_read_one_by_one_give_the_same_page(folders, tmp_path, monkeypatch, name):
    folder = shutil.copytree(folders[name], tmp_path / name)
    assert len(table_parts.parts(folder / "loads")) > 2

    def page():
        """Sums in another order differ in their last digits."""
        return re.sub(
            r"\d+\.\d{12,}", lambda found: f"{float(found[0]):.8g}", areacast.report(folder).read_text()
        )

    together = page()
    monkeypatch.setattr(table_parts, "BATCH_BYTES", 1)
    assert page() == together
