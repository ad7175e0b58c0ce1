"""Operators and solvers, with SciPy and with arrays of every kind."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from scipy.sparse import linalg

import nlmg

N = 600
RANDOM = np.random.default_rng(1)
COLUMN = 1 / (1 + np.arange(N)) ** 1.5
DIAGONAL, BESIDE, B = (
    RANDOM.uniform(0.2, 1, N),
    RANDOM.uniform(-0.1, 0.1, N - 1),
    RANDOM.normal(size=(N, 3)),
)
DENSE = scipy.linalg.toeplitz(COLUMN) + np.diag(DIAGONAL) + np.diag(BESIDE, 1) + np.diag(BESIDE, -1)


def test_an_operator_and_its_solver_equal_dense_algebra(backend):
    A = nlmg.Operator(COLUMN, diagonal=DIAGONAL, off_diagonal=BESIDE)
    np.testing.assert_allclose(A.toarray(), DENSE, atol=1e-15)
    np.testing.assert_allclose(A @ B, DENSE @ B, atol=1e-13)
    np.testing.assert_allclose(B.T @ A, B.T @ DENSE, atol=1e-13)
    solver, expected = nlmg.Solver(A, backend=backend), np.linalg.solve(DENSE, B)
    np.testing.assert_allclose(solver.solve(B).u, expected, atol=1e-10)
    np.testing.assert_allclose(solver.solve(B[:, 1], guess=B[:, 0]).u, expected[:, 1], atol=1e-10)
    found = nlmg.solve(toeplitz=COLUMN, diagonal=DIAGONAL, off_diagonal=BESIDE, rhs=B[:, :1])
    np.testing.assert_allclose(found.u, expected[:, :1], atol=1e-10)


MODELS = [dict(cells=1000), dict(cells=(30, 26), boundary="exterior", inside="(x-1)^2+(y-1)^2<1")]


@pytest.mark.parametrize("keywords", MODELS)
@pytest.mark.parametrize("method", [linalg.cg, linalg.minres, linalg.gmres])
def test_scipy_solves_in_a_few_iterations(keywords, method):
    model, steps = nlmg.Model(**keywords), []
    A, b = model.stiffness, model.load("1 + x")
    more = dict(callback_type="pr_norm") if method is linalg.gmres else {}
    u, info = method(
        A, b, M=nlmg.Solver(A).aspreconditioner(), rtol=1e-10, callback=steps.append, **more
    )
    assert info == 0 and len(steps) < 20
    np.testing.assert_allclose(u, np.linalg.solve(A.toarray(), b), atol=1e-6)
    np.testing.assert_allclose(model.on_grid(u), nlmg.solve(model, source="1 + x").u, atol=1e-6)


@pytest.mark.parametrize("keywords", MODELS)
def test_scipy_finds_eigenvalues(keywords):
    model = nlmg.Model(**keywords)
    A, M, solver = model.stiffness, model.mass, nlmg.Solver(model.stiffness)
    expected = scipy.linalg.eigvalsh(A.toarray(), M.toarray())
    start = np.random.default_rng(2).normal(size=(A.shape[0], 3))
    values, _ = linalg.lobpcg(
        A, start, B=M, M=solver.aspreconditioner(), largest=False, tol=1e-6, maxiter=80
    )
    np.testing.assert_allclose(values, expected[:3], rtol=1e-7)
    values, _ = linalg.eigsh(A, k=3, M=M, sigma=0, OPinv=solver.asinverse(), v0=start[:, 0])
    np.testing.assert_allclose(values, expected[:3], rtol=1e-9)
    values, _ = linalg.eigsh(M, k=1, v0=start[:, 0], tol=1e-6, ncv=100)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(M.toarray())[-1], rtol=1e-5)


def test_an_indefinite_operator_multiplies_but_does_not_solve():
    A = nlmg.Operator([1, 2, 0, 0])
    u, _ = linalg.minres(A, np.ones(4), rtol=1e-13)
    np.testing.assert_allclose(scipy.linalg.toeplitz([1, 2, 0, 0]) @ u, 1)
    with pytest.raises(nlmg.NotPositiveDefiniteError):
        nlmg.Solver(A).solve(np.ones(4))


def test_solve_toeplitz_is_scipys():
    row = np.r_[99, COLUMN[1:]]
    for c, b in [(COLUMN, B), (COLUMN, B[:, 0]), ((COLUMN, row), B[:, :1]), ([4], [2])]:
        found, expected = nlmg.solve_toeplitz(c, b), scipy.linalg.solve_toeplitz(c, b)
        assert found.shape == expected.shape
        np.testing.assert_allclose(found, expected, atol=1e-11)
    batch = nlmg.solve_toeplitz(np.stack([COLUMN, 2 * COLUMN]), B)
    np.testing.assert_allclose(batch[1] * 2, scipy.linalg.solve_toeplitz(COLUMN, B), atol=1e-11)
    for c, cause in [
        ((COLUMN, 2 * COLUMN), "not symmetric"),
        (COLUMN + 0j, "complex"),
        (-COLUMN, "not positive definite"),
    ]:
        with pytest.raises(nlmg.Error, match=cause):
            nlmg.solve_toeplitz(c, B)


def unaligned(array):
    return np.frombuffer(b"x" + array.tobytes(), offset=1).reshape(array.shape)


FORMS = [
    *(lambda a, kind=kind: a.astype(kind) for kind in "i1 u8 f2 f4 g >f8 >i4 O".split()),
    np.asfortranarray,
    unaligned,
    lambda a: np.repeat(a, 2, axis=0)[::2],
    lambda a: a[::-1].copy()[::-1],
    lambda a: a.tolist(),
    lambda a: np.vectorize(Fraction)(a),
    lambda a: np.ma.array(a, mask=False),
    lambda a: pd.Series(a) if a.ndim == 1 else pd.DataFrame(a),
    lambda a: (pd.Series(a) if a.ndim == 1 else pd.DataFrame(a)).astype("Int64"),
]


@pytest.mark.parametrize("form", FORMS)
def test_any_real_array_gives_the_clean_result_and_stays_as_it_is(form):
    column, b = np.array([9.0, 3, 1, 0]), np.arange(8.0).reshape(4, 2)
    given = form(column), form(b)
    np.testing.assert_array_equal(nlmg.solve_toeplitz(*given), nlmg.solve_toeplitz(column, b))
    found, expected = (nlmg.solve(cells=(5, 3), source=source).u for source in (given[1], b))
    np.testing.assert_array_equal(found, expected)
    assert (np.asarray(given[0]) == column).all() and (np.asarray(given[1]) == b).all()


@pytest.mark.parametrize(
    "b, cause",
    [
        (np.ones(2, complex), "complex"),
        (np.array([np.complex64(1), 1], object), "complex"),
        (np.ma.array([1, 2], mask=[0, 1]), "masked"),
        ([1, np.ma.masked], "masked"),
        (pd.Series([1, None], dtype="Int64"), "finite|missing"),
        ([1, np.nan], "finite"),
        (["1", "2"], "real numbers"),
        ([[1], [1, 2]], "no array"),
        ([1, 2, 3], "shape"),
    ],
)
def test_other_data_are_refused(b, cause):
    with pytest.raises(nlmg.InputError, match=cause):
        nlmg.Solver(nlmg.Operator([2, 1])).solve(b)


def test_a_block_of_the_grids_shape_is_a_block(tmp_path):
    mask = np.eye(5, 4, dtype=bool)
    mask[4, 0] = True
    model = nlmg.Model(cells=(6, 5), boundary="exterior", mask=mask)
    A, block = model.stiffness, np.random.default_rng(2).normal(size=(5, 4))
    dense = A.toarray()
    for product in (A @ block, A.matmat(block), A.dot(block), (block.T @ A).T):
        np.testing.assert_allclose(product, dense @ block)
    np.testing.assert_allclose(A.matvec(block)[mask], dense @ block[mask])
    np.testing.assert_array_equal(model.on_grid(block)[mask], block)
    for result in (nlmg.Solver(A).solve(block, block), nlmg.solve(model, rhs=block, guess=block)):
        np.testing.assert_allclose(result.u, np.linalg.solve(dense, block))
        result.save(tmp_path / "u.npy")
        np.testing.assert_array_equal(np.load(tmp_path / "u.npy")[mask], result.u)
    one = nlmg.solve(model, source=1, guess=block)
    np.testing.assert_allclose(one.u[mask], np.linalg.solve(dense, model.load(1)))
    one.save(tmp_path / "u.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "u.npy"), one.u)
