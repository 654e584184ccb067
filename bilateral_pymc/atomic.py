"""Write a file whole or not at all."""

import os
import re
import sys
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

# Eight digits that could be a date are the user's own, as in ".20240131.summary.csv".
_SCRATCH = re.compile(r"(?:\.(?!(?:19|20)\d{6})[0-9a-f]{8})+\.(.+)")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place if the block ends well."""
    clear_scratch(path.parent, [path.name])
    scratch = path.with_name(f".f{uuid.uuid4().hex[:7]}.{path.name}")
    try:
        with scratch.open("xb") as held:
            with suppress(OSError):  # some network drives have no locks
                _lock(held)
            yield scratch
            os.fsync(held.fileno())
            if sys.platform == "win32":  # which cannot move an open file
                held.close()
            scratch.replace(path)
    except OSError as error:
        if error.errno and error.filename in (None, str(scratch)):
            error.filename = str(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


def clear_scratch(folder: Path, names: Collection[str]) -> None:
    """Remove what killed runs left half-written of the files `names`; not what is being written."""
    for path in folder.glob(".*"):
        if (match := _SCRATCH.fullmatch(path.name)) and match[1] in names:
            with suppress(OSError):
                with path.open("rb+") as left:
                    _lock(left)
                path.unlink()


def _lock(file: IO[bytes]) -> None:
    """Claim a file until it is closed, or raise OSError. Windows itself guards any open file."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
