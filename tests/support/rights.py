"""Acts as another user of the same machine."""

import os
from contextlib import contextmanager

NOBODY = 65534


@contextmanager
def as_a_colleague(folder):
    """One who may read the folder and its files, and write to none. Root may write anywhere, so it becomes another user."""
    modes = {path: path.stat().st_mode for path in (folder, *folder.iterdir())}
    is_root = os.geteuid() == 0
    for path, mode in modes.items():
        path.chmod(mode & ~0o222)
    if is_root:
        os.seteuid(NOBODY)
    try:
        assert not os.access(folder, os.W_OK, effective_ids=True)
        yield
    finally:
        if is_root:
            os.seteuid(0)
        for path, mode in modes.items():
            path.chmod(mode)
