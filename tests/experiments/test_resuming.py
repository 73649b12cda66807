import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import lpmdp
from lpmdp import examples, methods

STORED = Path(__file__).with_name("data") / "study_1.jsonl"
STUDY = {"family": examples.forest, "grid": {"n_states": [3, 4]}, "methods": ["vi", "lp"], "epsilon": 1e-3}


def test_a_rerun_does_only_what_an_interrupt_left(tmp_path):
    began, stop_at = [], [4]

    def watched(mdp, v):
        began.append(mdp.n_states)
        if mdp.n_states in stop_at:
            raise KeyboardInterrupt
        yield from methods.deflated(mdp, v)

    run = partial(
        lpmdp.study, examples.forest, {"n_states": [3, 4, 5]}, ["vi", watched], path=tmp_path / "runs"
    )
    with pytest.raises(KeyboardInterrupt):
        run()
    saved = (tmp_path / "runs").read_bytes()
    assert saved.count(b"\n") == 4
    began.clear(), stop_at.clear()
    whole = run()
    assert set(began) == {4, 5} and (tmp_path / "runs").read_bytes().startswith(saved)
    began.clear()
    assert run().to_csv() == whole.to_csv() and not began and len(whole) == 6


def test_a_file_of_version_1_opens_whole(tmp_path):
    path = Path(shutil.copy(STORED, tmp_path))
    found = lpmdp.study(**STUDY, path=path)
    assert path.read_bytes() == STORED.read_bytes() and np.isnan(found.rows[1]["passes"])
    assert (found.values("iterations") == lpmdp.study(**STUDY).values("iterations"))[:, 0].all()


def test_a_line_that_was_emptied_is_done_again(tmp_path):
    lines = STORED.read_bytes().splitlines(keepends=True)
    (path := tmp_path / "runs").write_bytes(kept := b"".join([*lines[:2], b" \r\n", *lines[3:], b"\n"]))
    assert len(lpmdp.study(**STUDY, path=path)) == 4
    assert path.read_bytes().startswith(kept) and path.read_bytes().removeprefix(kept).count(b"\n") == 1


@pytest.mark.parametrize("cut", [1, 30])
def test_a_line_that_was_cut_short_is_done_again(tmp_path, cut):
    (path := tmp_path / "runs").write_bytes(STORED.read_bytes()[:-cut])
    first = lpmdp.study(**STUDY, path=path)
    assert lpmdp.study(**STUDY, path=path).to_csv() == first.to_csv() and path.read_bytes().count(b"\n") == 5


@pytest.mark.parametrize(
    "change",
    [
        {"family": examples.single_queue},
        {"grid": {"n_states": [3, 5]}},
        {"methods": {"vi": "gs", "lp": "lp"}},
        {"epsilon": 1e-4},
        {"stop": "span"},
        {"start": 50},
    ],
)
def test_another_studys_file_is_refused_and_kept(tmp_path, change):
    path = Path(shutil.copy(STORED, tmp_path))
    with pytest.raises(lpmdp.InvalidArgument, match=f"different study: it differs in {next(iter(change))};"):
        lpmdp.study(**STUDY | change, path=path)
    assert path.read_bytes() == STORED.read_bytes()


def scaled(factor):
    return lambda mdp, v: (factor * u for u in methods.deflated(mdp, v))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (lambda mdp, v: methods.anderson(mdp, v, 2), lambda mdp, v: methods.anderson(mdp, v, 3)),
        (partial(methods.anderson, memory=2), partial(methods.anderson, memory=3)),
        (scaled(1), scaled(1.5)),
        (
            lpmdp.GAVI(accelerator=lpmdp.operators.Projective(0.1)),
            lpmdp.GAVI(accelerator=lpmdp.operators.Projective()),
        ),
        (lpmdp.ApproximateLP(np.eye(3)), lpmdp.ApproximateLP(np.ones((3, 3)))),
    ],
)
def test_a_method_that_changed_under_the_same_name_is_another_study(tmp_path, first, second):
    run = partial(lpmdp.study, examples.forest, {}, max_iterations=5, path=tmp_path / "runs")
    assert run({"mine": first}).to_csv() == run({"mine": first}).to_csv()
    with pytest.raises(lpmdp.InvalidArgument, match="differs in methods"):
        run({"mine": second})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: b"my notes", "not the file of a study"),
        (lambda text: b"\xff\xfe[1]\n", "not the file of a study"),
        (lambda text: text.replace(b'"version": 1', b'"version": 2'), "version 2"),
        (lambda text: text.replace(b'"results"', b'"res', 1), "line 2"),
        (lambda text: text.replace(b'"status"', b'"state"', 1), "line 2"),
    ],
)
def test_a_foreign_or_damaged_file_is_refused_and_kept(tmp_path, damage, message):
    (path := tmp_path / "runs").write_bytes(content := damage(STORED.read_bytes()))
    with pytest.raises(lpmdp.InvalidArgument, match=message):
        lpmdp.study(**STUDY, path=path)
    assert path.read_bytes() == content


def rising(mdp):
    return np.arange(1.0, mdp.n_states + 1)


def test_a_study_weighs_errors_and_losses_and_keeps_them_in_its_file(tmp_path):
    def always_cut(mdp, v):
        yield methods.Policy(["cut"] * mdp.n_states)

    run = partial(lpmdp.study, examples.forest, {"n_states": [3, 5]}, ["vi", always_cut], max_iterations=2)
    found = run(weights=rising, path=tmp_path / "runs")
    assert found.measures[-2:] == ("weighted_error", "weighted_loss")
    for row in found.rows[1::2]:
        mdp = examples.forest(row["n_states"])
        short = lpmdp.solve(mdp, "lp").value - lpmdp.evaluate(mdp, ["cut"] * mdp.n_states)
        mean = np.average(short, weights=rising(mdp))
        assert (row["weighted_error"], row["weighted_loss"]) == pytest.approx((mean, mean))
    assert run(weights=rising, path=tmp_path / "runs").to_csv() == found.to_csv()
    with pytest.raises(lpmdp.InvalidArgument, match="differs in weights"):
        run(path=tmp_path / "runs")
    with pytest.raises(lpmdp.InvalidArgument, match="no run was possible.*weights must have shape"):
        run(weights=[1, 2])


@pytest.mark.parametrize("temperatures", [[1], [0, 1]])
def test_the_default_methods_are_those_that_every_model_allows(tmp_path, temperatures):
    built = []

    def family(temperature):
        built.append(temperature)
        return lpmdp.SoftMDP(examples.forest(), temperature) if temperature else examples.forest()

    run = partial(lpmdp.study, family, {"temperature": temperatures}, epsilon=1e-2, path=tmp_path / "runs")
    found = run()
    assert found.methods == ("vi", "pavi", "lavi") and len(found) == 3 * len(temperatures)
    assert {row["status"] for row in found.rows} == {"converged"}
    assert run().to_csv() == found.to_csv() and built == temperatures
