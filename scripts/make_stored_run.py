"""Make the small run that the tests keep for each format of results.

python scripts/make_stored_run.py tests/cluster/format1

A release that raises the format adds a folder of its own. The earlier ones are never made again.
"""

import sys
import zipfile
from pathlib import Path

import areacast


def main(out: Path) -> None:
    areacast.run("case14", out=out, areas=2, hours=56, report=False, quiet=True)
    (out / ".lock").unlink()
    # So young a checkpoint is mostly zeros, and the archive reads the same when it is compressed.
    with zipfile.ZipFile(out / "checkpoint.npz") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(out / "checkpoint.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=9) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    print(f"{out}: {sum(path.stat().st_size for path in out.rglob('*') if path.is_file()):,} bytes")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
