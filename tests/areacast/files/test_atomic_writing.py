"""Files appear complete or not at all."""

import os

import pytest

from areacast.files.atomic import publishing, stale_drafts
from cases.errors import RunError


def test_a_synced_draft_reaches_the_disk_before_it_replaces_the_file(tmp_path, monkeypatch):
    path, content_at_sync = tmp_path / "summary.json", []
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", lambda _: content_at_sync.append(path.read_text()))
    with publishing(path, sync=True) as draft:
        draft.write_text("new")
        assert stale_drafts(tmp_path, "*.json") == [draft]
    assert content_at_sync == ["old"]
    assert path.read_text() == "new"
    assert not stale_drafts(tmp_path, "*")


def test_a_failed_write_keeps_the_old_file_and_gives_the_advice(tmp_path):
    path = tmp_path / "summary.json"
    path.write_text("old")
    with (
        pytest.raises(RunError, match=r"cannot write .*summary.json: No space. Free some"),
        publishing(path, RunError, advice="Free some") as draft,
    ):
        draft.write_text("half")
        raise OSError(28, "No space")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
