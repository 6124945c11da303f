"""The entry point of the `areacast` command."""

import sys

from areacast.installation import shadowed_package, unsupported_system


def main() -> None:
    """Check the installation first, because the faults that it finds would break the command's imports."""
    if fault := unsupported_system() or shadowed_package():
        print(f"areacast: {fault}", file=sys.stderr)
        sys.exit(2)
    from areacast import cli

    cli.main()


if __name__ == "__main__":
    main()
