import importlib.util

import pytest

from scripts.figures import __main__ as driver
from scripts.figures import headlines
from scripts.figures.markdown import print_table, rows_of, tables_in
from scripts.figures.pages import MARKED_TABLE, ROOT, Measurement, measurements_in, with_tables

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGE = """Before.

<!-- table 2 of scripts.first DATA [alone] -->
<!-- table 1 of scripts.second [Open MPI] -->
| Old |
|---|
| 0 |

| Not | measured |
|---|---|
"""
FIRST, SECOND = Measurement("scripts.first DATA", True, False), Measurement("scripts.second", False, True)


def test_a_marked_table_gets_the_rows_of_its_scripts_and_nothing_else_changes():
    printed = {
        FIRST: "| X |\n|---|\n| 9 |\n\nA remark\n| A |\n|---|\n| 1 |\n",
        SECOND: "| A |\n|---|\n| 2 |\n",
    }
    assert with_tables(PAGE, printed) == PAGE.replace("| Old |\n|---|\n| 0 |", "| A |\n|---|\n| 1 |\n| 2 |")
    assert with_tables(PAGE, {FIRST: printed[FIRST]}) == PAGE
    with pytest.raises(ValueError, match="no table 2"):
        with_tables(PAGE, printed | {FIRST: printed[SECOND]})
    with pytest.raises(ValueError, match="other columns"):
        with_tables(PAGE, printed | {SECOND: "| B |\n|---|\n"})


def test_a_script_that_fails_or_lacks_its_data_leaves_its_table_as_it_was(tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "OUTPUTS", tmp_path)
    commands = ("scripts.figures.headlines", "scripts.figures.missing", "scripts.figures.headlines DATA")
    page = tmp_path / "page.md"
    page.write_text("".join(f"<!-- table 1 of {command} -->\n| Old |\n|---|\n\n" for command in commands))
    assert not driver.update([page], measurements_in(page), {"DATA": None})
    assert [table[0] for table in tables_in(page.read_text())] == [
        "| What | Measured |",
        "| Old |",
        "| Old |",
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_measured_table_has_rows_and_a_script(page):
    text = page.read_text()
    marked = list(MARKED_TABLE.finditer(text))
    assert sum(each["markers"].count("\n") for each in marked) == text.count("<!--")
    assert all(each["table"] and rows_of(each["table"].splitlines()) for each in marked)
    assert all(importlib.util.find_spec(each.command.split()[0]) for each in measurements_in(page))


def test_the_readme_repeats_the_figures_of_the_manual(capsys):
    print_table(["What", "Measured"], headlines.headlines())
    assert capsys.readouterr().out in (ROOT / "README.md").read_text()
