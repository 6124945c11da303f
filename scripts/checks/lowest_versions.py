"""Print pip constraints that hold each dependency at the lowest version that pyproject.toml allows.

    python -m scripts.checks.lowest_versions

`make test-lowest` installs those versions and tests them.
"""

import tomllib
from pathlib import Path


def main() -> None:
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    for requirement in [*project["dependencies"], *project["optional-dependencies"]["mpich"]]:
        print(requirement.replace(">=", "=="))


if __name__ == "__main__":
    main()
