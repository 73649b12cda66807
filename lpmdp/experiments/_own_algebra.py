"""Whether a method holds its own matrix of transitions. Its work on that matrix cannot be counted."""

import dis
import functools
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from lpmdp.experiments._fingerprint import closed_over

_DEEPEST = 6


def holds_transitions(item: Any, sizes: set[int], depth: int = 0, seen: set[int] | None = None) -> bool:
    """Whether this function or object can reach an array that is shaped like P, other than through a model.

    `sizes` are the numbers of states with and without an end state. The search follows closures, the globals
    that the code names, arguments and attributes. It errs on the side of finding one.
    """
    seen = set() if seen is None else seen
    if id(item) in seen or depth > _DEEPEST or hasattr(item, "_backup") or isinstance(item, ModuleType):
        return False
    seen.add(id(item))
    if isinstance(shape := getattr(item, "shape", None), tuple):
        if len(shape) == 2:
            return shape[1] in sizes and shape[0] >= shape[1] > 1
        return len(shape) == 3 and sum(length in sizes and length > 1 for length in shape) >= 2
    return any(holds_transitions(part, sizes, depth + 1, seen) for part in _parts(item))


def _parts(item: Any) -> list[Any]:
    if isinstance(item, dict | list | tuple):
        return list(item.values() if isinstance(item, dict) else item)[:100]
    if isinstance(item, functools.partial):
        return [item.func, *item.args, *item.keywords.values()]
    if isinstance(item, MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, FunctionType):
        if str(item.__module__).partition(".")[0] == "lpmdp":
            return []
        named = [item.__globals__.get(name) for name in _globals_read(item.__code__)]
        return [
            *closed_over(item).values(),
            *named,
            *(item.__defaults__ or ()),
            *(item.__kwdefaults__ or {}).values(),
        ]
    call = (item if isinstance(item, type) else type(item)).__call__
    fields = getattr(item, "__dict__", None)  # a class has a proxy here, and a wrapper of C code has anything
    return [*(fields.values() if isinstance(fields, dict) else []), call]


def _globals_read(code: CodeType) -> set[str]:
    own = {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
    return own.union(*(_globals_read(part) for part in code.co_consts if isinstance(part, CodeType)))
