"""The optional dependencies, and the command that adds one to this very installation.

Every process imports this through ``errors``, so what only the advice needs is imported late.
"""

from __future__ import annotations

import os
import re
import sys
from pathlib import Path

BEFORE_COMMAND = " with: "

_PACKAGE = Path(__file__).parent
_OF_AN_EXTRA = re.compile(r"""(.*?)\s*(?:;|\band)\s*extra\s*==\s*["']([\w.-]+)["']""")
_OWN_EXTRAS = re.compile(r"edge[-_]doa\[(.*)\]")


def checkout() -> Path | None:
    """The source folder that this code runs from. A wheel and a kit have none."""
    root = _PACKAGE.parent
    whole = (root / "pyproject.toml").is_file() and (root / "firmware_bridge").is_dir()
    return root if whole else None


def declared() -> dict[str, list[str]]:
    """Each extra's requirements, as ``pyproject.toml`` has them."""
    if root := checkout():
        if sys.version_info >= (3, 11):
            import tomllib
        else:
            import tomli as tomllib
        project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
        return project["optional-dependencies"]
    from importlib import metadata

    extras: dict[str, list[str]] = {}
    for distribution in metadata.distributions(name="edge-doa", path=[str(_PACKAGE.parent)]):
        for match in filter(None, map(_OF_AN_EXTRA.fullmatch, distribution.requires or ())):
            extras.setdefault(match[2], []).append(match[1])
    return extras


def packages(extra: str) -> list[str]:
    """The requirements of ``plot`` or of ``tflite,onnx``, with those of any included extras."""
    found, extras = [], declared()
    for name in extra.split(","):
        for requirement in extras.get(name.strip(), ()):
            own = _OWN_EXTRAS.fullmatch(requirement)
            found += packages(own[1]) if own else [requirement]
    return list(dict.fromkeys(found))


def install_hint(extra: str) -> str:
    """Ends in a command that works from any folder, so it belongs at the end of a message.

    Outside a checkout it names the extra's packages. Asking an index for ``edge-doa`` could
    replace this installation with whatever has that name there.
    """
    if root := checkout():
        words = ["-e", f"{root}[{extra}]"]
        if extra == "train":
            words = ["-c", str(root / "constraints.txt"), *words]
    elif not (words := packages(extra)):
        return f"install the packages of edge-doa's {extra} extra"
    command = " ".join(map(_quoted, [*_installer(), *words]))
    names = f"{extra.replace(',', ' and ')} extra{'s' * (',' in extra)}"
    return f"install the {names}{BEFORE_COMMAND}{command}"


def module_command(*words: str) -> str:
    """``python -m`` with these words, for a module that writes into this installation."""
    sudo = ["sudo"] if os.name == "posix" and not os.access(_PACKAGE, os.W_OK) else []
    return " ".join(map(_quoted, [*sudo, sys.executable, "-m", *words]))


def _installer() -> list[str]:
    """That of the running environment, which on a kit is neither active nor the user's own."""
    import importlib.util
    import shutil

    python = sys.executable
    if sys.prefix != sys.base_prefix and not os.access(sys.prefix, os.W_OK):
        return ["sudo", python, "-m", "pip", "install"]
    if not importlib.util.find_spec("pip") and shutil.which("uv"):
        return ["uv", "pip", "install", "--python", python]
    pip = shutil.which("pip")
    if sys.prefix != sys.base_prefix and pip and Path(pip).parent == Path(python).parent:
        return ["pip", "install"]
    return [python, "-m", "pip", "install"]


def _quoted(word: str) -> str:
    """Double quotes, which every system's shell takes, unless a POSIX one would look inside."""
    import shlex

    if shlex.quote(word) == word:
        return word
    return shlex.quote(word) if os.name == "posix" and re.search(r'["$`\\!]', word) else f'"{word}"'
