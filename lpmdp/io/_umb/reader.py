"""Reading a model from a UMB archive."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.notices import notice
from lpmdp.io._choices import action_ids, check_kind
from lpmdp.io._names import decode_names
from lpmdp.io._pairs import mean_rewards, with_loops
from lpmdp.io._request import (
    UNNAMED,
    FileFault,
    Parts,
    Request,
    blamed,
    notice_pomdp,
    shown,
    uncertain_rewards,
    unsupported,
)
from lpmdp.io._text import unpacking
from lpmdp.io._umb.archive import Archive, count, offsets, state_set, strings
from lpmdp.io._umb.valuations import Valuations, features_of, names_of

VERSION = 1
NAMES = "lpmdp-state-names.json"  # a member of our own, for names that are not made of numbers
ENTITIES = ("states", "choices", "branches")
_INITIAL = "state-is-initial.bin"
_DOUBLE = {"type": "double"}
_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


def read_umb(path: Path, request: Request) -> Parts:
    with opened(path, request) as reader:
        return reader.read()


@contextmanager
def opened(path: Path, request: Request, shown_as: Path | None = None) -> Iterator["Reader"]:
    """Messages name the file `shown_as`, if this one was built from it."""
    with unpacking(path, request) as stream, blamed(f"{path} is damaged", *_DAMAGE):
        yield Reader(Archive(path, stream, request), shown_as or path)


class Reader:
    def __init__(self, archive: Archive, name: Path) -> None:
        self.archive, self.name, self.request = archive, name, archive.request
        if (version := archive.index["format-version"]) != VERSION:
            raise FileFault(f"{name} has UMB version {shown(version)}, but lpmdp reads version {VERSION}")
        self.system = system = archive.index["transition-system"]
        players = count(system["#players"])
        if system["time"] != "discrete":
            kinds = {"stochastic": "ctmdp" if players else "ctmc", "urgent-stochastic": "ma"}
            check_kind(str(name), kinds.get(system["time"], f"{system['time']} time"))
        if players > 1:
            check_kind(str(name), "smg")
        self.counts = {entity: count(system[f"#{entity}"], least=entity == "states") for entity in ENTITIES}
        self.request.allow(name, self.counts["states"], max(self.counts["choices"], self.counts["branches"]))
        self.probability = system.get("branch-probability-type")
        if self.probability is None and self.counts["branches"] != self.counts["choices"]:
            raise unsupported(name, "a transition system without probabilities")
        self.n_actions = count(system.get("#choice-actions", 0))

    def annotations(self, group: str) -> dict[str, tuple[str, Mapping[str, Any]]]:
        """The folder and description of each label or reward model, by its name."""
        found = (self.archive.index.get("annotations") or {}).get(group) or {}
        return {
            str(entry.get("alias", key) or UNNAMED): (f"annotations/{group}/{key}", entry)
            for key, entry in found.items()
        }

    def reward_members(self, name: str) -> tuple[dict[str, str], Mapping[str, Any]]:
        """The member with these rewards of each entity, and their type."""
        folder, entry = self.annotations("rewards")[name]
        if "probability-type" in entry or not set(entry["applies-to"]) <= set(ENTITIES):
            raise FileFault(
                f"{self.name}: the rewards {name!r} are random, or not on states, choices and branches"
            )
        return {on: f"{folder}/{on}/values.bin" for on in entry["applies-to"]}, entry["type"]

    def load(self, reward_models: Collection[str]) -> None:
        """Read the members, and set `states`, `matrices`, `labels` and the `columns` of the variables."""
        archive, (n_states, n_choices, n_branches) = self.archive, self.counts.values()
        sizes: dict[str, int | None] = {
            "state-to-choices.bin": 8 * n_states + 8,
            "choice-to-branches.bin": 8 * n_choices + 8,
            "branch-to-target.bin": 8 * n_branches,
            "branch-to-probability.bin": archive.real_bytes(self.probability or _DOUBLE) * n_branches,
            "actions/choices/values.bin": 4 * n_choices,
            "actions/choices/string-mapping.bin": 8 * self.n_actions + 8,
            "actions/choices/strings.bin": None,
            NAMES: None,
        }
        sets = {name: f"{folder}/states/values.bin" for name, (folder, _) in self.annotations("aps").items()}
        sizes |= dict.fromkeys([_INITIAL, *sets.values()], -(-n_states // 64) * 8)
        for earned, kind in map(self.reward_members, reward_models):
            sizes |= {member: archive.real_bytes(kind) * self.counts[on] for on, member in earned.items()}
        self.valuations = Valuations(archive, n_states)
        self.members = members = archive.load(sizes | self.valuations.sizes())

        starts = offsets(members.get("state-to-choices.bin"), n_states, n_choices, "state-to-choices.bin")
        self.states = np.repeat(np.arange(n_states), np.diff(starts))
        self.matrices = self.transitions()
        self.idle = np.flatnonzero(starts[1:] == starts[:-1])
        labels = {name: state_set(members.get(member, b""), n_states) for name, member in sets.items()}
        self.labels = self.with_initial(labels, state_set(members.get(_INITIAL, b""), n_states))
        self.columns = self.valuations.columns(members)

    def with_initial(self, labels: dict[str, Any], initial: Indices) -> dict[str, Any]:
        """The label "init" marks the initial states, so another set of that name is renamed."""
        if not len(initial):
            return labels
        if not np.array_equal(namesake := labels.pop("init", initial), initial):
            name = next(name for k in range(1, len(labels) + 2) if (name := "init" + "_" * k) not in labels)
            notice(f"the label 'init' of {self.name} is not its initial states, so it is renamed {name!r}")
            labels[name] = namesake
        return {"init": initial} | labels

    def rewards(self, name: str | None, entities: Collection[str] = ENTITIES) -> Vector:
        """What each choice earns, and then each state that has none."""
        earned, kind = ({}, _DOUBLE) if name is None else self.reward_members(name)
        rewards = np.zeros(len(self.states) + len(self.idle))
        for on in (on for on in earned if on in entities):
            if earned[on] not in self.members:
                notice(f"{self.name} lacks {earned[on]}, so those rewards are 0")
                continue
            values = self.archive.reals(self.members[earned[on]], kind)
            wide = values.ndim > 1 and (values[:, 0] != values[:, 1]).any()
            if wide or (on == "branches" and "upper" in self.matrices):
                raise uncertain_rewards(self.name)
            values = values[:, 0] if values.ndim > 1 else values
            rewards[: len(self.states)] += _by_choice(on, values, self.states, self.matrices["transitions"])
            if on == "states":
                rewards[len(self.states) :] = values[self.idle]
        return rewards

    def read(self) -> Parts:
        chosen = self.request.choose_rewards(self.name, self.annotations("rewards"))
        self.load([] if chosen is None else [chosen])
        parts = self.pairs() | {"rewards": self.rewards(chosen), "labels": self.labels}
        if self.system.get("#observations"):
            notice_pomdp(self.name)
        return parts | self.state_parts() | self.criterion()

    def pairs(self, action_name: Callable[[str], str] = str) -> Parts:
        """The transitions, states and actions. A state without a choice stays put, as in PRISM and Storm."""
        parts = self.matrices | {"states": self.states, "actions": self.actions(action_name)}
        return with_loops(parts, self.idle, 0)

    def state_parts(self) -> Parts:
        """The names and features of the states."""
        columns, parts = self.columns, features_of(self.columns)
        if NAMES in self.members:
            return parts | {"state_names": decode_names(self.members[NAMES])}
        unique = self.valuations.description.get("unique") is True
        if not columns or (self.criterion() and not unique):  # lpmdp wrote the features of unnamed states
            return parts
        names = names_of(columns)
        if unique or len(set(names)) == len(names):
            return parts | {"state_names": names}
        notice(f"some states of {self.name} have the same variables, so states are named by their positions")
        return parts

    def transitions(self) -> Parts:
        """The probabilities, or else the lower and the upper ends of their intervals."""
        n_states, n_choices, n_branches = self.counts.values()
        ends = offsets(
            self.members.get("choice-to-branches.bin"), n_choices, n_branches, "choice-to-branches.bin"
        )
        targets = np.frombuffer(self.members["branch-to-target.bin"], "<u8")
        if targets.max(initial=0) >= n_states:
            raise ValueError(f"a branch leads to state {targets.max()}, but there are {n_states:,} states")
        chances = np.ones(n_branches)
        if self.probability is not None:
            chances = self.archive.reals(self.members["branch-to-probability.bin"], self.probability)
        return {
            name: sp.csr_array(
                (np.ascontiguousarray(part), targets.astype(np.int64), ends), (n_choices, n_states)
            )
            for name, part in zip(("transitions", "upper"), np.atleast_2d(chances.T), strict=False)
        }

    def actions(self, action_name: Callable[[str], str]) -> Any:
        states = self.states
        if not self.n_actions or not len(states):
            return None
        codes = np.frombuffer(self.members.get("actions/choices/values.bin", bytes(4 * len(states))), "<u4")
        if codes.max() >= self.n_actions:
            raise ValueError(f"a choice has action {codes.max()}, but there are {self.n_actions:,} actions")
        if (names := strings(self.members, "actions/choices")) is None:
            used, codes = np.unique(codes, return_inverse=True)
            names = list(map(str, used.tolist())) if self.n_actions > 1 else [""]
        return action_ids(states, codes.astype(np.int64), list(map(action_name, names)))

    def criterion(self) -> Parts:
        """UMB has no place for the discount and the sense, so lpmdp writes them as its parameters."""
        written = self.archive.index.get("file-data") or {}
        stated = written.get("parameters") if written.get("tool") == "lpmdp" else None
        return {key: stated[key] for key in ("discount", "sense")} if stated else {}


def _by_choice(entity: str, values: Vector, states: Indices, matrix: sp.csr_array) -> Vector:
    if entity != "branches":
        return values[states] if entity == "states" else values
    means, filled = np.zeros(len(states)), np.diff(matrix.indptr) > 0
    means[filled] = mean_rewards(values, matrix.data, matrix.indptr[:-1][filled])
    return means
