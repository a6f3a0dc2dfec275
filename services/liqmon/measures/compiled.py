"""How numerical kernels are compiled."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _source_digest() -> str:
    """A digest of every file that has a kernel.

    numba notices a change in a kernel's own file only, though it keeps a copy of the kernels that it calls.
    """
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return f"{zlib.crc32(b''.join(source for source in sources if b'@compiled(' in source)):08x}"


def compiled(**extra: Any) -> Callable[[Function], Function]:
    """Compile on first use, keeping the result on disk if there is anywhere to write it."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **extra}

    def decorate(function: Function) -> Function:
        function.__qualname__ += f"_{_source_digest()}"  # which names its files on disk
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:
            return cast(Function, numba.njit(**options)(function))

    return decorate
