"""Random expressions, against a plain evaluator that was written from the languages' manuals.

Each is evaluated both by Storm, in a guard or an update, and by lpmdp, in a label.
"""

import json
import math
import operator
import random

import pytest

from lpmdp import read

# PRISM's operators, from the loosest to the tightest.
LEVELS = ["?", "=>", "<=>", "|", "&", "!", "= !=", "< <= > >=", "+ -", "* /", "^", "neg"]
LEVEL = {op: k for k, ops in enumerate(LEVELS) for op in ops.split()}
MEANING = {
    "<=>": operator.eq,
    "!": operator.not_,
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "pow": operator.pow,
    "neg": operator.neg,
    "min": min,
    "max": max,
    "floor": math.floor,
    "ceil": math.ceil,
    "round": lambda x: math.floor(x + 0.5),
    "mod": operator.mod,
    "log": lambda x, base: math.log(x) / math.log(base),
    "abs": abs,
    "sgn": lambda x: (x > 0) - (x < 0),
    "trc": math.trunc,
}
STATES = [{"x": x, "y": y, "b": b, "c": -2} for x in range(-3, 4) for y in range(4) for b in (False, True)]
LARGEST = 10_000


def value(tree, state):
    if not isinstance(tree, tuple):
        return state.get(tree, tree)
    op, *args = tree
    if op == "?":
        return value(args[1 if value(args[0], state) else 2], state)
    if op in ("&", "|", "=>"):
        first = value(args[0], state)
        return value(args[1], state) if first == (op != "|") else op != "&"
    values = [value(arg, state) for arg in args]
    if (op == "mod" and values[1] <= 0) or (op in ("^", "pow") and not 0 <= values[1] <= 6):
        raise ValueError
    return MEANING[op](*values)


def grown(rng, kind, depth, language):
    def more(*kinds):
        return [grown(rng, each, depth - rng.choice((1, 1, 2)), language) for each in kinds]

    if depth <= 0:
        leaves = {"bool": ["b", "b", True, False], "int": ["x", "y", "x", "c", 1, 2, 3, 7]}
        return rng.choice(leaves.get(kind, ["x", "y", 0.5, 0.1, 1.5, 0.7, 10]))
    if kind == "bool":
        choices = [(op, "bool", "bool") for op in ("&", "|", "=>", "=>", "=", "!=", "<=>")] + [
            ("!", "bool")
        ] * 2
        choices += [
            (op, number, number) for op in ("=", "!=", "<", "<=", ">", ">=") for number in ("int", "real")
        ]
    else:
        choices = [(op, kind, kind) for op in ("+", "-", "-", "*", "min", "max")] + [("neg", kind)]
        if kind == "real":
            choices += [
                ("/", "real", "real"),
                ("/", "int", "int"),
                ("log", "real", "int"),
                ("pow", "real", "int"),
            ]
        else:
            choices += [("mod", kind, kind), ("floor", "real"), ("ceil", "real")] * 2
            prism = [("round", "real"), ("pow", kind, kind), ("^", kind, kind)]
            choices += (
                prism * 2 if language == "prism" else [("trc", "real"), ("sgn", "real"), ("abs", kind)] * 2
            )
    op, *kinds = rng.choice([*choices, ("?", "bool", kind, kind)])
    return op, *more(*kinds)


def samples(seed, kind, language, count):
    """Expressions that have a value in every state, with those values."""
    rng = random.Random(seed)
    while count:
        tree = grown(rng, kind, rng.choice((2, 3, 3, 4)), language)
        try:
            values = [value(tree, state) for state in STATES]
        except (ValueError, ArithmeticError):
            continue
        if len(set(values)) > 1 and max(map(abs, values)) <= LARGEST:
            count -= 1
            yield tree, values


def prism(tree, least=0):
    """With only the parentheses that the manual's precedence needs."""
    if not isinstance(tree, tuple):
        return str(tree).lower()
    op, *args = tree
    if op not in LEVEL:
        return f"{op}({', '.join(map(prism, args))})"
    level = LEVEL[op]
    if op == "?":
        words = f"{prism(args[0], 1)} ? {prism(args[1], 1)} : {prism(args[2])}"
    elif len(args) == 1:
        words = ("!" if op == "!" else "-") + prism(args[0], level)
    else:
        words = f"{prism(args[0], level + (op in ('=>', '^')))} {op} {prism(args[1], level + (op != '=>'))}"
    return f"({words})" if level < least else words


def jani(tree):
    if not isinstance(tree, tuple):
        return tree
    op, args = tree[0], list(map(jani, tree[1:]))
    if op == "neg":
        op, args = "-", [0, *args]
    spelled = {
        "&": "∧",
        "|": "∨",
        "=>": "⇒",
        "<=>": "=",
        "!": "¬",
        "!=": "≠",
        "<=": "≤",
        ">=": "≥",
        "mod": "%",
    }
    keys = [["exp"], ["left", "right"], ["if", "then", "else"]][len(args) - 1]
    return {"op": "ite" if op == "?" else spelled.get(op, op), **dict(zip(keys, args, strict=True))}


def prism_program(truths, integers):
    commands = [f"[t{k}] !done & ({prism(tree)}) -> (done'=true);" for k, tree in enumerate(truths)]
    commands += [f"[i{k}] !done -> (done'=true) & (z'={prism(tree)});" for k, tree in enumerate(integers)]
    labels = [f'label "t{k}" = {prism(tree)};' for k, tree in enumerate(truths)]
    labels += [f'label "i{k}" = z = ({prism(tree)});' for k, tree in enumerate(integers)]
    variables = f"x: [-3..3]; y: [0..3]; b: bool; done: bool; z: [-{LARGEST}..{LARGEST}];"
    return "\n".join(
        ["module m", variables, *commands, "endmodule init !done & z=0 endinit const c=-2;", *labels]
    )


def jani_program(truths, integers):
    def edge(action, guard, new):
        assignments = [{"ref": "done", "value": True}, {"ref": "z", "value": jani(new)}]
        ends = [{"location": "l", "assignments": assignments}]
        return {
            "location": "l",
            "action": action,
            "guard": {"exp": jani(("&", ("!", "done"), guard))},
            "destinations": ends,
        }

    def bounded(lower, upper):
        return {"kind": "bounded", "base": "int", "lower-bound": lower, "upper-bound": upper}

    edges = [edge(f"t{k}", tree, 0) for k, tree in enumerate(truths)]
    edges += [edge(f"i{k}", True, tree) for k, tree in enumerate(integers)]
    labels = {f"t{k}": tree for k, tree in enumerate(truths)} | {
        f"i{k}": ("=", "z", tree) for k, tree in enumerate(integers)
    }
    variables = [
        {"name": "x", "type": bounded(-3, 3)},
        {"name": "y", "type": bounded(0, 3)},
        {"name": "b", "type": "bool"},
    ]
    variables += [{"name": "done", "type": "bool", "initial-value": False}]
    variables += [{"name": "z", "type": bounded(-LARGEST, LARGEST), "initial-value": 0}]
    variables += [
        {"name": name, "type": "bool", "initial-value": False, "transient": True} for name in labels
    ]
    location = {
        "name": "l",
        "transient-values": [{"ref": name, "value": jani(tree)} for name, tree in labels.items()],
    }
    model = {
        "jani-version": 1,
        "name": "m",
        "type": "mdp",
        "actions": [{"name": name} for name in labels],
        "constants": [{"name": "c", "type": "int", "value": -2}],
        "variables": variables,
        "automata": [{"name": "a", "locations": [location], "initial-locations": ["l"], "edges": edges}],
        "system": {
            "elements": [{"automaton": "a"}],
            "syncs": [{"synchronise": [name], "result": name} for name in labels],
        },
    }
    return json.dumps(model)


def disagreements(saved, language, seed, count):
    truths, integers = (list(samples(seed, kind, language, count)) for kind in ("bool", "int"))
    write = prism_program if language == "prism" else jani_program
    text = write([tree for tree, _ in truths], [tree for tree, _ in integers])
    mdp = read(saved(f"m.{language}", text), 0.9, reward_model=False)
    columns = dict(zip(mdp.feature_names, mdp.features.T.astype(int).tolist(), strict=True))
    starts = {(columns["x"][i], columns["y"][i], columns["b"][i]): i for i in mdp.labels["init"]}
    assert len(starts) == len(STATES)
    successor = dict(
        zip(zip(mdp.states.tolist(), mdp.actions, strict=True), mdp.transitions.indices, strict=True)
    )
    for prefix, cases in (("t", truths), ("i", integers)):
        for k, (tree, values) in enumerate(cases):
            labelled = set(mdp.labels[f"{prefix}{k}"].tolist())
            for state, right in zip(STATES, values, strict=True):
                start = starts[state["x"], state["y"], state["b"]]
                end = successor.get((start, f"{prefix}{k}"))
                storm = end is not None if prefix == "t" else columns["z"][end]
                if storm != right or (start in labelled if prefix == "t" else end in labelled) != (
                    right if prefix == "t" else True
                ):
                    yield prism(tree), state, right, storm
                    break


@pytest.mark.parametrize("language", ["prism", "jani"])
def test_random_expressions_mean_what_the_manuals_say(saved, language):
    assert not list(disagreements(saved, language, seed=0, count=150))


def test_a_quotient_is_not_regrouped_however_it_arises(saved):
    # In floats 1.4 * 45 is under 63. Small numbers, as above, seldom show such a difference.
    meanings = {
        "mod(7*x, 5)": lambda x: 7 * x % 5,
        "mod(-(x*7), 5)": lambda x: -7 * x % 5,
        "floor(7*x/5)": lambda x: 7 * x // 5,
        "floor(mod(x, 50)*7/5)": lambda x: x % 50 * 7 // 5,
        "ceil(round(x*7.0)/5)": lambda x: -(-7 * x // 5),
    }
    commands = "".join(f"[t{k}] z=-1 -> (z'={text});" for k, text in enumerate(meanings))
    program = f"module m x: [0..200]; z: [-1..300]; {commands} endmodule init z=-1 endinit"
    mdp = read(saved("m.prism", program), 0.9, reward_model=False)
    found = set(zip(mdp.actions, mdp.state_names[mdp.transitions.indices], strict=True))
    assert found >= {(f"t{k}", (x, f(x))) for k, f in enumerate(meanings.values()) for x in range(201)}
