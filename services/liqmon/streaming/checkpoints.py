"""Saves a stage's state, so that a restart need not recompute all history.

A checkpoint is only a cache. It is one Kafka record: a line of JSON, then the compressed state. Code that differs from the
writer's ignores the state and rebuilds it from the stage's input topic, so no release has to read another's objects.
"""

import hashlib
import io
import logging
import pickle
import sys
from functools import cache
from pathlib import Path
from typing import Any, Literal

import cramjam
import msgspec
import numpy as np

import liqmon
from liqmon.engine.running.releases import EDITION
from liqmon.engine.running.stages import Stage
from liqmon.records import FIRST_RELEASE

logger = logging.getLogger(__name__)

_OWN_MODULES = ("liqmon.engine.", "liqmon.measures.", "liqmon.config.", "liqmon.records")
_OTHER_NAMES = {
    ("collections", "deque"),
    ("datetime", "date"),
    ("msgspec._utils", "rebuild"),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
}


class Header(msgspec.Struct, kw_only=True):
    v: Literal[1] = 1
    code: str
    offset: int
    """Kafka has the outputs of every input record before this offset."""
    edition: str = FIRST_RELEASE


def dump(stage: Stage, offset: int) -> bytes:
    state = cramjam.zstd.compress(pickle.dumps(stage, protocol=5), level=1)
    return msgspec.json.encode(Header(code=_code_fingerprint(), offset=offset, edition=EDITION)) + b"\n" + bytes(state)


def load(record: bytes) -> tuple[Stage | None, int]:
    """The stage, if this code can use it, and the input offset up to which Kafka has this edition's outputs."""
    line, _, state = record.partition(b"\n")
    try:
        header = msgspec.json.decode(line, type=Header)
        if header.edition != EDITION:
            return None, 0
        if header.code != _code_fingerprint():
            return None, header.offset
        stage: Stage = _Unpickler(io.BytesIO(bytes(cramjam.zstd.decompress(state)))).load()
    except (msgspec.DecodeError, cramjam.DecompressionError, pickle.UnpicklingError) as error:
        logger.warning("A checkpoint is unreadable (%s); rebuilding from the stage's input.", error)
        return None, 0
    return stage, header.offset


class _Unpickler(pickle.Unpickler):
    """Builds only the engine's own classes and plain data, so that a record in Kafka cannot name other code."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _OTHER_NAMES:
            return super().find_class(module, name)
        if module.startswith(_OWN_MODULES):
            found = getattr(sys.modules.get(module), name, None)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is not engine state")


@cache
def _code_fingerprint() -> str:
    root = Path(liqmon.__file__).parent
    digest = hashlib.sha256(f"{np.__version__} {msgspec.__version__}".encode())
    for pattern in ("engine/**/*.py", "measures/**/*.py", "config/*.py", "records.py", "feeds.py"):
        for path in sorted(root.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
