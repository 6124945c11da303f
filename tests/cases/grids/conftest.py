import pytest

import areacast
from scripts.checks.readers.psse_samples import raw_text


@pytest.fixture
def load_raw(tmp_path):
    """Write a RAW file from its text or its sections, and load it."""

    def load(content, version=33):
        path = tmp_path / "sample.raw"
        path.write_bytes((content if isinstance(content, str) else raw_text(version, content)).encode())
        return areacast.load_case(path)

    return load
