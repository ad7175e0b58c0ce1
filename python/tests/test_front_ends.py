"""The command and Python describe a problem alike, and go on from each other's files."""

import json
import os
import pickle
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest

import nlmg
from nlmg import _keywords, _native

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(nlmg.__file__).parents[1])}
X, Y = np.meshgrid(np.arange(1, 6) / 3, np.arange(1, 5) / 2.5, indexing="ij")
BOX = dict(cells=(6, 5), boundary="exterior")

pytestmark = pytest.mark.filterwarnings("ignore::nlmg.NoteWarning")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(name, code=0, **keywords):
    """Runs the command with these keywords as flags. Returns its JSON, or its complaint."""
    words = [sys.executable, "-m", "nlmg", name, "--json"]
    for key, value in keywords.items():
        if isinstance(value, np.ndarray):
            np.save(f"{key}.npy", value)
            key, value = key if key in ("mask", "rhs") else f"{key}_file", f"{key}.npy"
        elif isinstance(value, tuple | list):
            value = ("x" if key == "cells" and name != "study" else ",").join(map(str, value))
        words += ["--" + key.replace("_", "-"), *([] if value is True else [str(value)])]
    done = subprocess.run(words, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == code, done.stderr
    return done.stderr if code else json.loads(done.stdout)


RUNS = {
    "test problem": dict(cells=8),
    "terms": dict(
        cells=12,
        boundary="exterior",
        potential="1+x/2",
        diffusion=0.1,
        reaction="u*(1-u)",
        boundary_value="1/(1+t+x^2)",
        initial=0.5,
    ),
    "caputo": dict(cells=8, tempering=2, time_order=0.6, source=1),
    "shape": dict(**BOX, inside="(x-1)^2+(y-1)^2<0.9", initial=X * Y, scheme="crank-nicolson"),
    "arrays": dict(**BOX, mask=X + Y < 2.5, potential=1 + X, source=Y),
}


@pytest.mark.parametrize("name", RUNS)
def test_a_run_goes_on_in_the_other_front_end(name):
    run, begun, whole = RUNS[name], dict(steps=2, t_end=0.1), dict(steps=4, t_end=0.2)
    unbroken = nlmg.evolve(**run, **whole).u

    command("evolve", **run, **begun, snapshots="a")
    with pytest.raises(nlmg.InputError, match="was run with horizon"):
        nlmg.evolve(**run, **whole, horizon=1, snapshots="a", resume=True)
    first, *_, last = nlmg.states(**run, **whole, snapshots="a", resume=True)
    assert first.step == 2
    np.testing.assert_allclose(last.u, unbroken, atol=1e-10)

    nlmg.evolve(**run, **begun, snapshots="b", snapshot_every=2)
    other = run | dict(source=2 * Y if name == "arrays" else 2)
    assert "source" in command("evolve", 2, **other, **whole, snapshots="b", resume=True)
    command("evolve", **run, **whole, snapshots="b", resume=True, output="u.npy")
    assert not Path("b/step-00000001.npy").exists(), "it started again"
    np.testing.assert_allclose(np.load("u.npy"), unbroken, atol=1e-10)


FUNCTIONS = dict(
    kernel_expr=("exp(-r)/r^2.2", lambda r: np.exp(-r) / r**2.2),
    inside=("(x-1)^2+(y-1)^2<0.9", lambda x, y: 0.9 - (x - 1) ** 2 - (y - 1) ** 2),
    reaction=("u-u^3", lambda c: c * (1 - c * c)),
    boundary_value=("t/(1+x^2)", lambda x, y, t: t / (1 + x**2)),
    source=("sin(x*y+t)", lambda x, y, t: np.sin(x * y + t)),
)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_stands_for_a_formula_only_if_it_can_be_compared_everywhere(name):
    formula, function = FUNCTIONS[name]
    run = dict(
        cells=(4, 4), boundary="exterior", horizon=1, initial=1, snapshots="run", resume=True
    )
    command("evolve", **run, **{name: formula}, steps=1, t_end=0.1)
    with pytest.raises(nlmg.InputError, match=f"was run with {name}"):
        nlmg.evolve(**run, **{name: lambda *x: 1 + x[0] ** 2}, steps=2, t_end=0.2)
    if name in ("kernel_expr", "reaction", "boundary_value"):
        with pytest.raises(nlmg.InputError, match=f"was run with {name}"):
            nlmg.evolve(**run, **{name: function}, steps=2, t_end=0.2)
        return
    assert next(nlmg.states(**run, **{name: function}, steps=2, t_end=0.2)).step == 1
    nlmg.evolve(**run | dict(snapshots="other"), **{name: function}, steps=1, t_end=0.1)
    command("evolve", **run | dict(snapshots="other"), **{name: formula}, steps=1, t_end=0.1)


def test_a_pickled_model_keeps_the_values_of_its_files():
    np.save("v.npy", X)
    np.save("m.npy", X < Y + 1)
    Path("p.toml").write_text('potential_file = "v.npy"\nmask = "m.npy"')
    stored = pickle.dumps(nlmg.Model(**BOX, problem="p.toml"))
    os.remove("v.npy")
    os.remove("m.npy")
    expected = nlmg.solve(**BOX, potential=X, mask=X < Y + 1, source=1).u
    assert np.array_equal(nlmg.solve(pickle.loads(stored), source=1).u, expected)


def test_a_rough_function_is_solved_with_a_note():
    noise = np.random.default_rng(0).random
    with pytest.warns(nlmg.NoteWarning, match="too many jumps"):
        rough = nlmg.solve(cells=16, source=lambda x: 1 + 1e-3 * noise(x.shape))
    np.testing.assert_allclose(rough.u, nlmg.solve(cells=16, source=1).u, rtol=1e-3)


def test_a_study_of_no_orders_takes_the_default():
    assert len(nlmg.study(cells=[8, 16], alpha=[])) == 2


def test_a_study_goes_on_in_the_other_front_end():
    sweep = dict(cells=[4, 8, 16], alpha=[1.3, 1.7], potential="1+x", source=1)
    errors = [row["l2_error"] for row in nlmg.study(**sweep)]
    command("study", **sweep, results="a", shard="1/2")
    nlmg.study(**sweep | dict(potential=lambda x: 1 + x), results="b", shard=(2, 2))
    merged = subprocess.check_output(
        [sys.executable, "-m", "nlmg", "study", "--json", "--merge", "a", "b"], env=ENVIRONMENT
    )
    assert [row["l2_error"] for row in json.loads(merged)["rows"]] == pytest.approx(errors)

    begun = {name: Path(name).read_text() for name in "ab"}
    with pytest.raises(nlmg.InputError, match="potential is"):
        nlmg.study(**sweep | dict(potential="2+x"), results="a")
    assert "source is" in command("study", 2, **sweep | dict(source=2), results="b")
    for rows in nlmg.study(**sweep, results="a"), command("study", **sweep, results="b")["rows"]:
        assert [row["l2_error"] for row in rows] == pytest.approx(errors)
    for name, text in begun.items():
        assert Path(name).read_text().startswith(text) and Path(name).read_text().count("\n") == 6


@pytest.mark.parametrize(
    "name, keywords, notes",
    [
        ("solve", dict(cells=8), 0),
        ("solve", dict(cells=8, kernel="constant", source=1), 1),
        ("solve", dict(cells=8, kernel="constant", rhs=np.ones(7)), 1),
        ("solve", dict(cells=8, source="x>3"), 1),
        ("solve", dict(cells=64, tol=1e-17), 1),
        ("solve", dict(cells=8, tempering=2, reaction="1-u^3"), 0),
        ("solve", dict(cells=6, dim=2, boundary="exterior", inside="x<1.5", source=0.5), 0),
        ("evolve", dict(cells=8), 0),
        ("evolve", dict(cells=8, steps=3, source="t*(x>3)"), 1),
        ("evolve", dict(cells=16, steps=2, initial="exp(-1e4*(x-1.06)^2)"), 1),
        ("eigen", dict(cells=12, kernel="tempered"), 0),
        ("analyze", dict(cells=8), 0),
        ("study", dict(cells=[4, 8], kernel="constant", source=1, exact=1), 1),
    ],
)
def test_both_give_the_same_defaults_and_notes(name, keywords, notes):
    printed = command(name, **keywords, save_problem="command.toml")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        getattr(nlmg, name)(**keywords, save_problem="python.toml")
    saved = [tomllib.loads(Path(f"{each}.toml").read_text()) for each in ("command", "python")]
    for each in saved:
        each.pop("rhs", None)
    assert saved[0] == saved[1]

    def words(note):
        return "".join(filter(str.isalnum, note))

    found = [words(str(warning.message)) for warning in caught]
    assert found == [words(note) for note in printed.get("notes", [])] and len(found) == notes


def test_a_saved_problem_takes_its_arrays_along():
    Path("first").mkdir()
    block = np.stack([X, Y, X * Y], axis=-1)
    data = dict(mask=X + Y < 2.5, potential=1 + X, rhs=block, guess=block)
    expected = nlmg.solve(**BOX, **data, save_problem="first/p.toml").u
    Path("first").rename("moved")
    assert len(list(Path("moved").glob("p-*.npy"))) == 4
    np.testing.assert_array_equal(nlmg.solve(problem="moved/p.toml").u, expected)
    command("solve", problem="moved/p.toml", output="u.npy")
    np.testing.assert_allclose(np.load("u.npy"), expected, atol=1e-12)

    with pytest.warns(nlmg.NoteWarning, match="does not use.*rhs, guess"):
        model = nlmg.Model(problem="moved/p.toml")
    os.chdir("moved")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).mask, data["mask"])


def test_your_own_matrix_is_saved():
    column, b = np.array([[4.0, -1, 0], [-1, 0, 0]]), np.ones((2, 3))
    expected = nlmg.solve(toeplitz=column, diagonal=1, rhs=b, save_problem="p.toml").u
    np.testing.assert_allclose(nlmg.Operator(column, 1) @ expected, b)
    np.testing.assert_array_equal(nlmg.solve(problem="p.toml").u, expected)


def test_keywords_override_a_file():
    Path("p.toml").write_text("cells = [6, 5]\nboundary = 'exterior'\nsource_file = 'none.npy'")
    found = nlmg.solve(problem="p.toml", cells=4, source=lambda x, y: x)
    expected = nlmg.solve(cells=(4, 4), boundary="exterior", source="x")
    np.testing.assert_allclose(found.u, expected.u, atol=1e-12)


def test_a_function_is_not_saved():
    with pytest.raises(nlmg.InputError, match="source is a function"):
        nlmg.evolve(**BOX, potential=X, source=lambda x, y: x, save_problem="p", snapshots="run")
    assert not list(Path().iterdir())


@pytest.mark.parametrize("task, hints", [("model", "ModelKeywords"), ("evolve", "Run")])
def test_every_key_has_a_type_hint(task, hints):
    assert set(_native.Problem.keys(task)) <= getattr(_keywords, hints).__annotations__.keys()
