"""Finds the reasons why Areacast cannot work here at all. It imports none of our other packages."""

import importlib.util
import sys
from pathlib import Path

COMPANION_PACKAGES = ("coordinator", "areas", "cases")


def unsupported_system() -> str | None:
    """Return a message if this operating system lacks the signals and file locks that runs need."""
    if sys.platform == "win32":
        return "Areacast does not run on Windows itself. Install it in WSL, the Windows Subsystem for Linux"
    return None


def shadowed_package() -> str | None:
    """Return a message if a module of the user's would be imported in place of one of our packages."""
    home = Path(__file__).resolve().parents[1]
    for name in COMPANION_PACKAGES:
        found = _location(name)
        if found and Path(found).resolve() != (home / name / "__init__.py").resolve():
            culprit = Path(found).parent if Path(found).stem == "__init__" else found
            return (
                f"{culprit} hides Areacast's own package {name!r}, because Python finds it first. "
                "Rename it, or move it out of the folder from which Python imports it"
            )
    return None


def _location(name: str) -> str | None:
    if name in sys.modules:
        return getattr(sys.modules[name], "__file__", None)
    spec = importlib.util.find_spec(name)
    return spec.origin if spec else None
