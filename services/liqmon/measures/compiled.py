"""How numerical kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**extra: Any) -> Callable[[Function], Function]:
    """Compile on first use, keeping the result on disk if there is anywhere to write it."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **extra}

    def decorate(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:
            return cast(Function, numba.njit(**options)(function))

    return decorate
