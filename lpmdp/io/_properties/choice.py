"""Which property the user means."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lpmdp._base.files import PathLike
from lpmdp.errors import InvalidArgument
from lpmdp.io._programs.expressions import Mistake, Node
from lpmdp.io._programs.jani import JaniProgram
from lpmdp.io._programs.reader import Source
from lpmdp.io._programs.scope import reported
from lpmdp.io._properties.jani import jani_property
from lpmdp.io._properties.prism import PrismProperties
from lpmdp.io._request import option, shown, unsupported
from lpmdp.io._text import load


def chosen_property(source: Source, wanted: str | None, properties: PathLike | None) -> Node:
    """`wanted` is a formula, or a name or number in the file `properties` or else in the JANI program."""
    program, request = source.program, source.request
    if program.kind == "pomdp":
        raise unsupported(
            source.path, "a POMDP, whose properties are about policies that cannot see the state"
        )
    prism = PrismProperties(program, request.reward_model)
    listed: Mapping[str, Any] = {}
    if properties is not None:
        with reported(InvalidArgument, f"cannot read {properties}"):
            listed = prism.declared(load(Path(properties), request).decode())
    elif isinstance(program, JaniProgram):
        listed = program.properties
    name = _listed_name(listed, wanted)
    is_word = wanted is None or re.fullmatch(r"(?!true$|false$)[\w-]*", wanted)
    if name is None and is_word and wanted not in program.scope.names.makers:
        if properties is None and not isinstance(program, JaniProgram):
            raise InvalidArgument(
                f"{source.path} holds no properties, so give a formula such as 'Pmax=? [ F \"goal\" ]', "
                f"or a name and its file as {option('properties')}"
            )
        problem = "needs a choice of property" if wanted is None else f"has no property {wanted!r}"
        raise InvalidArgument(
            f"{properties or source.path} {problem}; it has {', '.join(map(shown, listed)) or 'none'}. "
            f"Give a name or a formula as {option('property')}"
        )
    with reported(InvalidArgument, f"cannot read the property {shown(name or wanted)}"):
        if name is None:
            if len(formulas := prism.declared(wanted or "")) != 1:
                raise Mistake(f"it is {len(formulas)} properties; give one at a time")
            formula = program.scope.expression(*formulas.values())
        elif properties is None and isinstance(program, JaniProgram):
            formula = jani_property(program, name)
        else:
            formula = program.scope.expression(listed[name])
        if formula.has("path"):
            raise Mistake("a temporal operator must stand inside P, R, E or A")
    if request.reward_model is not None and not prism.used_reward_model:
        raise InvalidArgument(f"{option('reward_model')} does not apply to {shown(name or wanted)}")
    return formula


def _listed_name(listed: Mapping[str, Any], wanted: str | None) -> str | None:
    """Where there is only one property, none need be named. Any may be chosen by its number, from 1."""
    numbers = {str(number): name for number, name in enumerate(listed, 1)}
    if wanted is None:
        return numbers["1"] if len(listed) == 1 else None
    return wanted if wanted in listed else numbers.get(wanted)
