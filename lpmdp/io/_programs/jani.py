"""Reading a JANI program, and writing it again for Storm."""

from __future__ import annotations

import json
import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from lpmdp.io._choices import check_kind
from lpmdp.io._programs.expressions import (
    TRUE,
    ZERO,
    Evaluator,
    Mistake,
    Node,
    apply,
    as_type,
    constant,
    literal,
    substituted,
)
from lpmdp.io._programs.jani_expressions import DecimalText, JaniExpressions, as_json, base_type, functions_of
from lpmdp.io._programs.program import Branch, Command, Program, Rewards, Variable
from lpmdp.io._programs.rewriting import for_storm, initial_for_storm, probability_for_storm
from lpmdp.io._programs.scope import Scope, at
from lpmdp.io._request import shown

_FEATURES = ["arrays", "derived-operators", "trigonometric-functions"]  # of the rewritten program


@contextmanager
def well_formed(place: str = "") -> Iterator[None]:
    """JSON of the wrong shape shows as one of these errors, wherever it is used."""
    with at(place):
        try:
            yield
        except (KeyError, TypeError, AttributeError, IndexError) as cause:
            reason = f"it lacks {cause}" if isinstance(cause, KeyError) else "a member has the wrong type"
            raise Mistake(f"this is not a JANI model: {reason}") from None


class JaniProgram(Program):
    """Storm gets names of our own, such as v0 and m0. A local variable is known as AUTOMATON_NAME."""

    def __init__(self, source: str, scope: Scope) -> None:
        try:
            self.model = model = json.loads(source, parse_float=DecimalText)
        except json.JSONDecodeError as cause:
            raise Mistake(f"this is not JSON: {cause.msg}", f"line {cause.lineno}") from None
        self.scope = scope
        with well_formed():
            self.kind = str(model["type"])
            check_kind(scope.source, self.kind)
            self.properties = {
                str(entry["name"]): entry["expression"] for entry in model.get("properties", [])
            }
            self.reader = JaniExpressions(scope, model)
            self.globals, self.expression = self.reader.globals, self.reader.expression
            for entry in model.get("constants", []):
                make = partial(self.expression, entry["value"]) if "value" in entry else None
                scope.declare_constant(entry["name"], base_type(entry["type"]), make)
            self.declarations = {entry["name"]: entry for entry in model.get("variables", [])}
            for name, entry in self.declarations.items():
                scope.declare_variable(name, kind := base_type(entry["type"]))
                if entry.get("transient") and kind == "bool" and name != "init":
                    scope.declare_label(name, partial(scope.names.__getitem__, name))
                elif entry.get("transient") and kind in ("int", "real"):
                    scope.rewards.declare(name, partial(self.rewards, name, ("exit", "steps")))
            self.automata = self._instances()
        self.aliases = {name: f"v{k}" for k, name in enumerate(self.declarations)}
        self.transient = {name for name, entry in self.declarations.items() if entry.get("transient")}

    def _instances(self) -> dict[str, tuple[Any, Mapping[Any, Any]]]:
        """Each automaton of the system, with the meanings of its local names. One may occur several times."""
        declared = {automaton["name"]: automaton for automaton in self.model["automata"]}
        instances: dict[str, tuple[Any, Mapping[Any, Any]]] = {}
        seen = Counter[str]()
        for element in self.model["system"]["elements"]:
            if element.get("input-enable"):
                raise Mistake("lpmdp does not read input-enable")
            automaton = declared[name := element["automaton"]]
            seen[name] += 1
            name += f"_{seen[name]}" * (seen[name] > 1)
            local = self.globals | functions_of(automaton)
            for entry in automaton.get("variables", []):
                if (full := f"{name}_{entry['name']}") in self.declarations:
                    raise Mistake(f"two variables would both be known as {full}; rename one")
                self.declarations[full] = entry | {"automaton": name}
                local[entry["name"]] = Node("variable", base_type(entry["type"]), data=full)
            instances[name] = automaton, local
        return instances

    def _local(self, entry: Any) -> Mapping[Any, Any]:
        return self.automata[entry["automaton"]][1] if "automaton" in entry else self.globals

    def _start(self, name: str) -> Node:
        entry = self.declarations[name]
        start = as_type(self.expression(entry["initial-value"], self._local(entry)), base_type(entry["type"]))
        constant(start, f"the initial value of {name}")
        return start

    def _variable(self, name: str) -> Variable:
        entry = self.declarations[name]
        kind, sort = base_type(entry["type"]), entry["type"]
        while isinstance(sort, dict) and sort["kind"] == "array":
            sort = sort["base"]
        ends = {"lower": 0, "upper": 1} if kind == "bool" else {}
        for end in ("lower", "upper"):
            if isinstance(sort, dict) and f"{end}-bound" in sort:
                bound = as_type(self.expression(sort[f"{end}-bound"], self._local(entry)), sort["base"])
                ends[end] = constant(bound, f"the range of {name}")
        return Variable(name, kind, **ends)

    def _target(self, reference: Any, local: Mapping[Any, Any]) -> str:
        """The variable that an assignment sets, or sets an element of."""
        while isinstance(reference, dict):
            reference = reference["exp"]
        if (node := self.expression(reference, local)).op != "variable":
            raise Mistake(f"{shown(reference)} is assigned to, but is not a variable")
        return str(node.data)

    def rewards(self, data: Any, accumulate: Collection[str]) -> Rewards:
        """An expression, earned on leaving a state ("exit"), or after a step's assignments ("steps")."""
        earned = as_type(self.expression(data), "real")
        leaving = earned if "exit" in accumulate else ZERO
        if "steps" not in accumulate:
            return Rewards(leaving, in_deadlocks=False)
        # During a step, a transient variable has its initial value unless an edge assigns to it.
        assigned = {
            self._target(assignment["ref"], local)
            for automaton, local in self.automata.values()
            for edge in automaton["edges"]
            for owner in (edge, *edge["destinations"])
            for assignment in owner.get("assignments", [])
            if "ref" in assignment
        }
        earned = substituted(earned, {name: self._start(name) for name in self.transient - assigned})
        weights: dict[str, float] = {}
        entering = self._without_edge_rewards(earned, 1.0, weights)
        return Rewards(leaving, entering, weights, in_deadlocks=False)

    def _without_edge_rewards(self, node: Node, weight: float, weights: dict[str, float]) -> Node:
        """Storm gives only the expected value of a transient variable, so the reward must be linear in it."""
        if not any(part.op == "variable" and part.data in self.transient for part in node.parts()):
            return node
        if node.op == "variable":
            alias = self.aliases[node.data]
            weights[alias] = weights.get(alias, 0) + weight
            return ZERO
        left, right, factors = node.args[0], node.args[-1], {"+": (1, 1), "-": (1, -1)}.get(node.op)
        if node.op == "*" and "literal" in (left.op, right.op):
            factors = (0, left.data) if left.op == "literal" else (right.data, 0)
        elif node.op == "/" and right.op == "literal" and right.data:
            factors = (1 / right.data, 0)
        if factors:
            sides = zip(node.args, factors, strict=True)
            return apply(node.op, *[self._without_edge_rewards(x, weight * f, weights) for x, f in sides])
        raise Mistake("a reward for steps must be linear in the transient variables that edges assign to")

    def for_storm(self, rewards: Collection[str], stop: Node) -> dict[str, Any]:
        self.commands, self.reader.operator = [], None
        self._read: set[str] = set()  # the variables that Storm evaluates
        self._in_locations: dict[str, list[tuple[Node, Node]]] = {}
        with well_formed():
            self.variables = {name: self._variable(name) for name in self.declarations}
            automata = [self._automaton(f"m{k}", name) for k, name in enumerate(self.automata)]
            reach = {"op": "Pmax", "exp": {"op": "U", "left": True, "right": self._json(stop)}}
            asked = {"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": reach}
            # The other transient variables would only take Storm's time.
            unused = {self.aliases[name] for name in self.transient - self._read} - set(rewards)
            for automaton, name in zip(automata, self.automata, strict=True):
                automaton["variables"] = self._declared(name, unused)
                _drop_assignments(automaton, unused)
            system = {"elements": [{"automaton": automaton["name"]} for automaton in automata]}
            model = {
                "jani-version": 1,
                "name": "m",
                "type": self.kind,
                "features": _FEATURES,
                "actions": self.model.get("actions", []),
                "variables": self._declared(None, unused),
                "restrict-initial": self._initial(self.model, self.globals),
                "automata": automata,
                "system": self.model["system"] | system,
                "properties": [{"name": "stop", "expression": asked}],
            }
        return {"language": "jani", "program": json.dumps(model, ensure_ascii=False), "intervals": False}

    def _declared(self, automaton: str | None, unused: set[str]) -> list[Any]:
        def sort(variable: Variable, kind: str) -> Any:
            if kind.endswith("[]"):
                return {"kind": "array", "base": sort(variable, kind[:-2])}
            ends = {"lower-bound": variable.lower, "upper-bound": variable.upper}
            ends = {key: end for key, end in ends.items() if math.isfinite(end)}
            return {"kind": "bounded", "base": kind, **ends} if ends and kind == "int" else kind

        found = []
        for name, entry in self.declarations.items():
            if entry.get("automaton") == automaton and self.aliases[name] not in unused:
                variable = self.variables[name]
                found.append({"name": self.aliases[name], "type": sort(variable, variable.type)})
                found[-1]["transient"] = name in self.transient
                if "initial-value" in entry:
                    start = self._start(name)
                    if variable.type == "int" and not variable.lower <= start.data <= variable.upper:
                        raise Mistake(f"{name} starts at {start.data}, outside its range")
                    found[-1]["initial-value"] = self._json(start)
        return found

    def _member(self, owner: Any, key: str, local: Mapping[Any, Any], kind: str) -> Node:
        """A condition or a probability, which is true or 1 if it is left out."""
        default = {"exp": True if kind == "bool" else 1}
        return as_type(self.expression(owner.get(key, default)["exp"], local), kind)

    def _initial(self, owner: Any, local: Mapping[Any, Any]) -> Any:
        condition = self._member(owner, "restrict-initial", local, "bool")
        return {"exp": self._json(initial_for_storm(condition, self.variables))}

    def _automaton(self, alias: str, name: str) -> dict[str, Any]:
        automaton, local = self.automata[name]
        here = {location["name"]: TRUE for location in automaton["locations"]}
        if len(here) > 1:
            number = Node("variable", "int", data=f"_loc_{name}")
            here = {location: apply("=", number, literal(k)) for k, location in enumerate(here)}
        locations = []
        for location in automaton["locations"]:
            with well_formed(f"location {shown(location['name'])} of {name}"):
                values = []
                for entry in location.get("transient-values", []):
                    variable, value, written = self._assignment(entry, local)
                    self._in_locations.setdefault(variable.name, []).append((here[location["name"]], value))
                    values.append(written)
                locations.append({"name": location["name"], "transient-values": values})
        edges = []
        for k, edge in enumerate(automaton["edges"], 1):
            with well_formed(place := f"edge {k} of {name}"):
                edges.append(self._edge(edge, local, here[edge["location"]], place))
        return {
            "name": alias,
            "restrict-initial": self._initial(automaton, local),
            "locations": locations,
            "initial-locations": automaton["initial-locations"],
            "edges": edges,
        }

    def _edge(self, edge: Any, local: Mapping[Any, Any], here: Node, place: str) -> dict[str, Any]:
        if "rate" in edge or "priority" in edge:
            raise Mistake("lpmdp does not read edges with rates or priorities")
        guard = self._member(edge, "guard", local, "bool")
        branches, destinations = [], []
        for destination in edge["destinations"]:
            chance = self._member(destination, "probability", local, "real")
            entries = [*edge.get("assignments", []), *destination.get("assignments", [])]
            assignments = [self._assignment(entry, local) for entry in entries]
            # Later assignments see the results of earlier ones, so only the first can be checked on a state.
            first = min((written["index"] for *_, written in assignments), default=0)
            branches.append(
                Branch((chance,), [(v, x) for v, x, written in assignments if written["index"] == first])
            )
            destinations.append(
                {
                    "location": destination["location"],
                    "probability": {"exp": self._spelled(probability_for_storm(chance))},
                    "assignments": [written for *_, written in assignments],
                }
            )
        self.commands.append(Command(place, edge.get("action", ""), apply("&", here, guard), branches))
        kept = {key: edge[key] for key in ("location", "action") if key in edge}
        return kept | {"guard": {"exp": self._json(guard)}, "destinations": destinations}

    def _assignment(self, entry: Any, local: Mapping[Any, Any]) -> tuple[Variable, Node, dict[str, Any]]:
        """The variable, its new value, and the assignment for Storm."""
        variable = self.variables[self._target(entry["ref"], local)]
        target = self.expression(entry["ref"], local)
        value = as_type(self.expression(entry["value"], local), target.type)
        reference = self.aliases[variable.name] if target.op == "variable" else self._json(target)
        written = {"ref": reference, "value": self._json(value, variable.name in self.transient)}
        return variable._replace(type=target.type), value, written | {"index": entry.get("index", 0)}

    def _json(self, node: Node, unrounded: bool = False) -> Any:
        return self._spelled(for_storm(node, unrounded))

    def _spelled(self, node: Node) -> Any:
        self._read.update(part.data for part in node.parts() if part.op == "variable")
        return as_json(node, self.aliases)

    def own_names(self, message: str) -> str:
        own = {alias: name for name, alias in self.aliases.items()}
        own |= {f"m{k}": name for k, name in enumerate(self.automata)}
        ours = r"(?<![A-Za-z0-9])(?:m\d+_(?=v))?([vm]\d+)(?![A-Za-z0-9])"
        return re.sub(ours, lambda found: own.get(found[1], found[0]), message)

    def state_variables(self, built: Mapping[str, Any]) -> dict[str, Any]:
        """Storm leaves out the variables that never change, and gives an array a column for each element."""
        transient = {self.aliases[name] for name in self.transient}
        return {
            self.own_names(key): column
            for key, column in built.items()
            if not transient & set(key.split("_"))
        }

    def other_variables(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        found = dict(columns)
        values = Evaluator(found)
        for name in sorted(self.declarations.keys() - columns.keys(), key=self.transient.__contains__):
            with at(name):
                found[name] = _assembled(name, self._start(name), found, values)
                for here, value in self._in_locations.get(name, []):
                    there = values.value(here)
                    found[name] = np.where(there, values.value(value, there), found[name])
        return found


def _assembled(name: str, start: Node, columns: Mapping[str, Any], values: Evaluator) -> Any:
    """A variable's column. Those of an array's elements are stacked."""
    if start.op != "array":
        return columns[name] if name in columns else values.value(start)
    parts = [_assembled(f"{name}_at_{k}", first, columns, values) for k, first in enumerate(start.args)]
    return np.stack(np.broadcast_arrays(*map(np.atleast_1d, parts)))


def _drop_assignments(automaton: dict[str, Any], unused: set[str]) -> None:
    owners = [(location, "transient-values") for location in automaton["locations"]]
    owners += [(end, "assignments") for edge in automaton["edges"] for end in edge["destinations"]]
    for owner, key in owners:
        owner[key] = [
            entry for entry in owner[key] if isinstance(entry["ref"], dict) or entry["ref"] not in unused
        ]
