"""Array types, and the habits that every numerical module shares."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS before the controller looks for it)
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

Array = NDArray[np.float64]
IntArray = NDArray[np.int64]
Mask = NDArray[np.bool_]

_AnyArray = TypeVar("_AnyArray", bound=NDArray[Any])
_controller = cache(ThreadpoolController)

# Linux's allocator keeps freed memory for reuse only up to twice the largest block that it has seen freed.
# Without this one, never touched, simulations spend half their time asking the system for fresh pages.
np.empty(30_000_000, dtype=np.uint8)


def frozen(array: _AnyArray) -> _AnyArray:
    """Make an array read-only, so that results can share it safely."""
    array.flags.writeable = False
    return array


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threads make small matrices far slower on a busy machine, and change the rounding."""
    with _controller().limit(limits=1, user_api="blas"):
        yield
