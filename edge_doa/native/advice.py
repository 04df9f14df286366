"""What ``run`` and ``doctor`` say where the core does not work."""

from __future__ import annotations

from ..errors import MissingExtraError
from ..extras import BEFORE_COMMAND, module_command
from . import library
from .sources import LIBRARY


def missing_core() -> str | None:
    """The cause, the cost and a command that cures it, in one line. None if the core works."""
    try:
        library.load()
    except MissingExtraError as error:
        cause = str(error).rpartition("; ")[0]
        command = module_command("edge_doa.native.build", "--download")
        unset = "" if library.library_path() == LIBRARY else "unset EDGE_DOA_CORE, and "
        return (
            f"{cause}, so a radio frame takes tens of times as long; {unset}"
            f"build it, even without a compiler,{BEFORE_COMMAND}{command}"
        )
    return None
