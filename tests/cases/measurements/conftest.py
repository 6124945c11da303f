import pytest

import areacast
from cases.measurements.reader import read_measurements


@pytest.fixture(scope="session")
def case118():
    return areacast.load_case("case118")


@pytest.fixture
def read_tagged(tmp_path, case118):
    """Read exports by a tags file, each given as text. A tags file of bare rows gets the usual header."""

    def read(tags, *exports, grid=case118, **options):
        header = "" if "kind" in tags.lower() else "tag,kind,element,unit,scale,std\n"
        (tmp_path / "tags.csv").write_text(header + tags, "utf-8")
        paths = [tmp_path / f"export{number}.csv" for number in range(len(exports))]
        for path, text in zip(paths, exports, strict=True):
            path.write_text(text, "utf-8")
        return read_measurements(paths, tags=tmp_path / "tags.csv", grid=grid, **options)

    return read
