"""Runs and studies that version 0.1.0 stored in tests/data/stored-1 go on."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import nlmg

STORED = Path(__file__).parents[2] / "tests/data/stored-1/python"

X, Y = np.meshgrid(np.arange(1, 6) / 4, np.arange(1, 5) / 4, indexing="ij")
TERMS = dict(
    boundary="exterior",
    potential=lambda x: 1 + x / 2,
    reaction=lambda c: c * (1 - c),
    source=1,
)
DISC = dict(boundary="exterior", inside=lambda x, y: (x - 1) ** 2 + (y - 1) ** 2 < 0.9)

# Each took 4 steps to t = 0.2.
RUNS = {
    "terms": dict(
        **TERMS, cells=12, boundary_value=lambda x, t: 1 / (1 + t + x**2), initial="1/(1+x^2)"
    ),
    "shape": dict(**DISC, cells=(6, 5), initial=X * Y, source=1 + X),
    "arrays": dict(
        cells=(6, 5), boundary="exterior", mask=X + Y < 2, potential=1 + X, initial=X * Y, source=1
    ),
    "caputo": dict(
        cells=8,
        time_order=0.6,
        kernel_expr=lambda r: 1 / r**2.5,
        reaction="-u^3",
        initial="x*(2-x)",
        source=1,
    ),
}
# Of each, shard 1 of 2 ran.
STUDIES = {
    "terms": dict(**TERMS, cells=[8, 16, 32], boundary_value=lambda x: 1 / (1 + x**2), guess=1),
    "shape": dict(**DISC, cells=[8, 16, 32], dim=2, alpha=1, source=lambda x, y: 1 + 0 * x),
}


@pytest.mark.filterwarnings("ignore::nlmg.NoteWarning")
@pytest.mark.parametrize("name", RUNS)
def test_a_stored_run_goes_on(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    run = dict(**RUNS[name], steps=6, t_end=0.3)
    first, *_, last = nlmg.states(**run, snapshots=folder, resume=True)
    assert first.step == 4
    np.testing.assert_array_equal(first.u, np.load(STORED / name / "step-00000004.npy"))
    unbroken = nlmg.evolve(**run).u
    np.testing.assert_allclose(last.u, unbroken, atol=0.02 * unbroken.max())


@pytest.mark.parametrize("name", STUDIES)
def test_a_stored_study_goes_on(name, tmp_path):
    stored = (STORED / f"{name}.jsonl").read_text()
    (results := tmp_path / "rows.jsonl").write_text(stored)
    rows, fresh = nlmg.study(**STUDIES[name], results=results), nlmg.study(**STUDIES[name])
    lines = results.read_text().splitlines()
    assert lines[:2] == stored.splitlines() and len(lines) == 3
    assert [row["cells"] for row in rows] == [8, 16, 32]
    for row, expected in zip(rows[:2], fresh, strict=False):
        assert row["l2_error"] == pytest.approx(expected["l2_error"], rel=0.5)


@pytest.mark.parametrize(
    "name, change",
    [
        ("terms", dict(potential=lambda x: 1 + x / 3)),
        ("terms", dict(potential=None)),
        ("terms", dict(initial="1/(2+x^2)")),
        ("terms", dict(alpha=1.4)),
        ("terms", dict(diffusion=0.1)),
        ("shape", dict(source=2 + X)),
        ("shape", dict(initial=X)),
        ("arrays", dict(mask=X + Y < 1.7)),
        ("arrays", dict(source=2)),
        ("caputo", dict(kernel_expr=lambda r: 2 / r**2.5)),
        ("caputo", dict(time_order=None)),
    ],
)
def test_a_stored_run_is_refused_for_another_problem(name, change, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    with pytest.raises(nlmg.InputError, match=f"was run with (other )?{next(iter(change))}"):
        nlmg.evolve(**RUNS[name] | change, steps=6, t_end=0.3, snapshots=folder, resume=True)


@pytest.mark.parametrize("change", [dict(reaction=lambda c: c), dict(guess=None), dict(horizon=1)])
def test_a_stored_study_is_refused_for_another_problem(change, tmp_path):
    results = shutil.copy(STORED / "terms.jsonl", tmp_path)
    with pytest.raises(nlmg.InputError, match=f"whose {next(iter(change))} is"):
        nlmg.study(**STUDIES["terms"] | change, results=results)


@pytest.mark.filterwarnings("ignore::nlmg.NoteWarning")
def test_a_run_that_the_command_stored_goes_on(tmp_path):
    stored = shutil.copytree(STORED.with_name("command"), tmp_path / "stored")
    names = ("mask", "potential", "initial", "source")
    data = {name: np.loadtxt(stored / f"{name}.csv", delimiter=",") for name in names}
    run = dict(**data, cells=(6, 5), boundary="exterior", steps=6, t_end=0.3)
    assert next(nlmg.states(**run, snapshots=stored / "files", resume=True)).step == 4
