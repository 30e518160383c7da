"""Writing files so that a failure or a kill never damages what is already there."""

from __future__ import annotations

import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from qss.errors import InputError, Place


def check_writable(
    path: Path, *, overwrite: bool, remedy: str = "Pass --force to replace it."
) -> None:
    """Find out now, before any work is done that could not be saved."""
    place = Place(str(path))
    try:
        if path.exists():
            if not path.is_file():
                raise InputError("this is not a regular file", "Name a file to write.", place)
            if not overwrite:
                raise InputError("the file already exists", remedy, place)
        probe = _temporary(path.resolve())
        probe.touch(exist_ok=False)
        probe.unlink()
    except FileNotFoundError:
        raise InputError("its folder does not exist", "Create the folder first.", place) from None
    except (OSError, ValueError) as error:
        raise _unwritable(path, error) from None


def write_atomically(path: Path, content: bytes) -> None:
    target = path.resolve()  # through a link, not over it
    temporary = _temporary(target)
    try:
        with temporary.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def _temporary(path: Path) -> Path:
    """Beside the file, so that the rename is atomic, and named so that `*.json` misses it."""
    return path.with_name(f".{path.name[:200]}.{secrets.token_hex(4)}.tmp")


def _unwritable(path: Path, error: Exception) -> InputError:
    return InputError(
        f"cannot write the file ({getattr(error, 'strerror', None) or error})",
        "Check the permissions and the free space, or name another file.",
        Place(str(path)),
    )
