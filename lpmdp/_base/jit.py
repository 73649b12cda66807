"""The decorators for numba kernels, which are compiled only once that pays, and then kept on disk.

Compiling the kernels of one solve takes some ten seconds, and Python solves a small model sooner than that.
So a kernel that is not on disk runs as the plain Python that it is, until it meets a large array or has taken
about as long as compiling it would.

That, the notice and one option rest on numba's internals. Each is left out if a later numba lacks what it
needs, and no answer changes.
"""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from lpmdp._base.uncompiled import uncompiled, with_helpers

F = TypeVar("F", bound=Callable[..., Any])

# Products and sums may fuse. Infinities and NaN keep their meaning.
_FUSED = {"contract", "nsz"}

_LARGE = 50_000  # entries of one array
# The seconds that a kernel may run uncompiled: at first, and once some kernel has used them up. The program
# is then a long one, and only kernels that it hardly calls are still not worth compiling.
_AT_FIRST, _LATER = 0.75, 0.02
# Compiling so many bytes of bytecode takes about 1.5 s. A longer kernel gets more time, in proportion.
_USUAL_LENGTH = 2500
_allowed = 0.0 if os.environ.get("LPMDP_ALWAYS_COMPILE", "0") not in ("", "0") else _AT_FIRST


class _Compiler:
    """What numba's events tell of its compiler."""

    notice: str | None = "lpmdp: compiling kernels for this machine; later runs reuse them."
    uses: int | None = None  # how often it has compiled or loaded a kernel; None without the events

    def announce(self, started: Any) -> None:
        function = getattr(started.data.get("dispatcher"), "py_func", None)
        if self.notice and str(getattr(function, "__module__", "")).startswith("lpmdp."):
            logging.getLogger("lpmdp").warning(self.notice)
            self.notice = None

    def count(self, started: Any) -> None:
        self.uses = (self.uses or 0) + 1


COMPILER = _Compiler()

with suppress(ImportError, AttributeError, TypeError, ValueError):
    from numba.core import event

    class _Listener(event.Listener):
        def __init__(self, call: Callable[[Any], None]) -> None:
            self._call = call

        def on_start(self, started: Any) -> None:
            self._call(started)

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", _Listener(COMPILER.announce))
    event.register("numba:compiler_lock", _Listener(COMPILER.count))
    COMPILER.uses = 0

# Without numba's runtime a helper counts no references to its arrays, which can cost ten times its
# arithmetic. The option is private, so it is used only where numba still has it.
_NO_RUNTIME: dict[str, bool] = {}
with suppress(ImportError):
    from numba.core.cpu import CPUTargetOptions

    if hasattr(CPUTargetOptions, "_nrt"):
        _NO_RUNTIME["_nrt"] = False


def expect_work(entries: float) -> None:
    """Announce a call that takes as long as a pass over so many entries. Once begun, none can be stopped.

    After a long one every kernel is compiled, or those on short vectors would slow each run of a large model.
    """
    global _allowed
    if entries > _LARGE:
        _allowed = 0.0


@contextmanager
def compiling() -> Iterator[None]:
    """Run no kernel uncompiled within this block, as a timing requires."""
    global _allowed
    before, _allowed = _allowed, 0.0
    try:
        yield
    finally:
        _allowed = before


def _size(argument: Any) -> int:
    if type(argument) is tuple:  # a named one holds working space, of which little may be used
        return max(map(_size, argument), default=0)
    return argument.size if isinstance(argument, np.ndarray) else 0


class _Deferral:
    """Takes the place of the method that numba calls when it has no code for the types of some arguments.

    That method returns the function to call. Once it has given a compiled one, numba never asks again.
    """

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._compile, self._spent = dispatcher, dispatcher._compile_for_args, 0.0

    def __call__(self, *arguments: Any) -> Any:
        global _allowed
        began = time.thread_time()  # looking at the types can take longer than a small call, so it counts
        expect_work(_size(arguments))
        if not _allowed or self._spent >= _allowed * self._weight:
            _allowed = min(_allowed, _LATER)
        elif not self._may_be_stored(arguments):
            return partial(self._run, began)
        return self._compile(*arguments)

    @cached_property
    def _weight(self) -> float:
        length = sum(len(part.__code__.co_code) for part in with_helpers(self._dispatcher.py_func))
        return max(1.0, length / _USUAL_LENGTH)

    def _may_be_stored(self, arguments: Any) -> bool:
        try:
            return bool(self._stored) and tuple(map(numba.typeof, arguments)) in self._stored
        except (AttributeError, LookupError, TypeError):  # this numba keeps its cache in another way
            return True

    @cached_property
    def _stored(self) -> set[Any]:
        """The signatures on disk. Trying to load one would start numba's compiler, which takes 0.3 s."""
        if self._dispatcher.stats.cache_path is None:  # no folder can be written
            return set()
        return {key[0] for key in self._dispatcher._cache._cache_file._load_index()}

    def _run(self, began: float, *arguments: Any) -> Any:
        try:
            return uncompiled(self._dispatcher.py_func, *arguments)
        finally:
            self._spent += time.thread_time() - began


def _compiled(function: F, **options: Any) -> F:
    if numba.config.DISABLE_JIT:  # for debugging; compiled code does not warn of infinities either
        return np.errstate(all="ignore")(function)
    # numba's cache notices a change to a kernel's own file, but not to a helper that it calls in another.
    # So each installation has its own names.
    function.__qualname__ += f"_{Path(__file__).stat().st_mtime:.0f}"
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache folder can be written
        COMPILER.notice = "lpmdp: compiling kernels; set NUMBA_CACHE_DIR to a writable folder to keep them."
        dispatcher = numba.njit(**options)(function)
    with suppress(AttributeError):
        dispatcher._compile_for_args = _Deferral(dispatcher)
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compile a hot loop."""
    return _compiled(function, fastmath=_FUSED)


def vector_kernel(function: F) -> F:
    """Compile a long sum, which may be reordered to use vector instructions. Short sums lose by that."""
    return _compiled(function, fastmath=_FUSED | {"reassoc"})


def inline_kernel(function: F) -> F:
    """Compile a small helper into the kernels that call it. It may not allocate."""
    return _compiled(function, fastmath=_FUSED, forceinline=True, **_NO_RUNTIME)


def strict_kernel(function: F) -> F:
    """Compile a loop whose floating-point operations must happen exactly as written."""
    return _compiled(function, fastmath=False)
