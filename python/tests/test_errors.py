"""What is raised, and what it says."""

import pickle

import numpy as np
import pytest

import nlmg


@pytest.mark.parametrize(
    "keywords, kind, cause",
    [
        (dict(alpha=2.5), nlmg.InputError, "2.5"),
        (dict(cells=1.5), nlmg.InputError, "cells"),
        (dict(cells=-4), nlmg.InputError, "cells"),
        (dict(cells=(2**14, 2**14, 2**14)), nlmg.Error, "cells|unknowns|nodes"),
        (dict(cells=(8, 8), dim=3), nlmg.InputError, "agree"),
        (dict(cells=(8, 8), inside="x<1"), nlmg.InputError, 'boundary="exterior"'),
        (dict(cells=(8, 6), source=np.ones((5, 7))), nlmg.InputError, r"\(7, 5\)"),
        (dict(source="y"), nlmg.InputError, "uses y"),
        (dict(source="1 +"), nlmg.InputError, "source"),
        (dict(source=lambda x, y: x), nlmg.InputError, r"can take \(x\)"),
        (dict(source=lambda x: x[:3]), nlmg.InputError, "value for each"),
        (dict(source=lambda x: np.linalg.norm(x)), nlmg.InputError, "value for each"),
        (dict(source=lambda x: 1j * x), nlmg.InputError, "complex"),
        (dict(source=lambda x: np.log(x - 1)), nlmg.InputError, "source"),
        (dict(method="cg"), nlmg.InputError, "method.*mg-cg"),
        (dict(threads=0), nlmg.InputError, "threads"),
        (dict(max_iterations=0), nlmg.InputError, "max_iterations is 0"),
        (dict(backend="gpu", adapter="no such thing"), nlmg.DeviceError, "adapter"),
        (dict(tolerance=1e-3), TypeError, "tolerance"),
        (dict(source_file="f.npy"), TypeError, "as source"),
        (dict(cells=256, potential=-100), nlmg.NotPositiveDefiniteError, "potential"),
    ],
)
def test_a_refusal_names_its_cause_in_keywords(keywords, kind, cause):
    with pytest.raises(kind, match=cause) as raised:
        nlmg.solve(**keywords)
    assert "--" not in str(raised.value) and "::" not in str(raised.value)


def test_a_failed_iteration_carries_its_report_through_a_pickle():
    with pytest.raises(nlmg.NoAnswerError, match='method="mg-cg"') as raised:
        nlmg.solve(cells=4096, method="multigrid", max_iterations=2)
    report = pickle.loads(pickle.dumps(raised.value)).report
    assert (report.status, report.iterations, len(report.history)) == ("max-iterations", 2, 3)


def test_blow_up_carries_its_time():
    with pytest.raises(nlmg.BlowUpError) as raised:
        nlmg.evolve(
            boundary="exterior", domain=(-200, 200), cells=200, initial=2, reaction="u^2", steps=500
        )
    assert raised.value.t == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    "name", "source exact guess inside potential boundary_value reaction kernel_expr".split()
)
def test_a_functions_exception_comes_back_unchanged(name):
    error = ZeroDivisionError("mine")

    def failing(*arguments):
        raise error

    with pytest.raises(ZeroDivisionError) as raised:
        nlmg.solve(cells=(8, 8), boundary="exterior", **{name: failing})
    assert raised.value is error and raised.traceback[-1].name == "failing"
    assert nlmg.solve(cells=64).report.status == "converged"


def test_a_note_is_a_warning_at_the_callers_line():
    with pytest.warns(nlmg.NoteWarning, match="grows with cells") as caught:
        nlmg.solve(kernel="constant", cells=64, source=1)
    assert caught[0].filename == __file__


def taking(parameters):
    """A function with these parameters, which weighs its arguments by their positions."""
    names = parameters.split(", ")
    terms = " + ".join(f"{name} / {weight}" for weight, name in enumerate(names, 2))
    return eval(f"lambda {parameters}: {terms}")


@pytest.mark.parametrize(
    "dim, name, signatures",
    [
        (1, "reaction", "t, y; y, t; u, v; v, u; t; c, t; x, c; _, y; u, T; u, x, y; u1, u2"),
        (2, "reaction", "t, x, y; u, v, w; c, y, x; u, x, time"),
        (1, "source", "time, x; T, X; x, y; y, x; u; u, t; t, s; xx, alpha"),
        (2, "source", "Y, X; t, a, b; u, x; z, x; x, y, z; x, time"),
        (1, "initial", "ts, xs"),
        (2, "boundary_value", "time, x, y"),
        (1, "potential", "time"),
    ],
)
def test_parameters_whose_names_contradict_their_order_are_refused(dim, name, signatures):
    for signature in signatures.split("; "):
        with pytest.raises(nlmg.InputError, match=f"{name} takes"):
            nlmg.evolve(cells=4, dim=dim, boundary="exterior", **{name: taking(signature)})


@pytest.mark.parametrize(
    "dim, name, formula, signatures",
    [
        (1, "reaction", "u/2", "u; y; x; T; c"),
        (1, "reaction", "u/2 + x/3", "c, x; u, s; T, z; y, x"),
        (1, "reaction", "t/2 + u/3", "t, u"),
        (1, "reaction", "x/2 + u/3", "x, u"),
        (1, "source", "x/2 + t/3", "X, T; z, t; s, time; a, b"),
        (1, "initial", "t/2 + x/3", "t, x"),
        (2, "source", "x/2 + y/3", "x, z; u, v; x1, x2; xx, yy; r, z"),
        (2, "source", "y/2 + x/3", "y, x"),
    ],
)
def test_other_parameters_go_by_name_or_by_order(dim, name, formula, signatures):
    run = dict(cells=6, dim=dim, boundary="exterior", initial=1, steps=2)
    expected = nlmg.evolve(**run | {name: formula}).u
    for signature in signatures.split("; "):
        found = nlmg.evolve(**run | {name: taking(signature)}).u
        np.testing.assert_allclose(found, expected, rtol=1e-6, err_msg=signature)
