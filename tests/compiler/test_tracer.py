"""Traced arithmetic and control flow, against NumPy."""

import numpy as np
import pytest
from models import run_traced

from mocontrol.compiler.cache import cache_folder
from mocontrol.compiler.functions import sin_cos, tanh
from mocontrol.compiler.numbers import sqrt, where
from mocontrol.compiler.records import Records
from mocontrol.compiler.tracer import Pointer, Variable, loop, trace, when
from mocontrol.physics import sparse


def test_functions_equal_numpys():
    x = np.random.default_rng(0).normal(0, [0.01, 1, 30], (500, 3)).astype(np.float32)

    def functions(row):
        sines, cosines = zip(*map(sin_cos, row), strict=True)
        ratio = (2 - row[0]) / sqrt(abs(row[1]) + 1) * -row[2]
        return {"sin": sines, "cos": cosines, "tanh": [*map(tanh, row)], "ratio": [ratio]}

    found, (a, b, c) = run_traced(functions, x), x.astype(float).T
    for name in ("sin", "cos", "tanh"):
        error = abs(found[name] - getattr(np, name)(x.astype(float)))
        assert (error < 5e-7 + np.spacing(abs(x))).all()
    np.testing.assert_allclose(found["ratio"][:, 0], (2 - a) / np.sqrt(abs(b) + 1) * -c, rtol=1e-6)


def test_constants_fold_away():
    def body(numbers):
        numbers[0] = np.array([numbers[0], numbers[1], numbers[2]]) @ [0.0, 1.0, 0.0] * 1.0 - 0.0

    code = str(trace(body, [Pointer], 4).module)
    assert "store" in code and not any(word in code for word in ("fmul", "fadd", "fsub"))


def test_each_lane_leaves_a_loop_with_its_own_answer():
    def halvings(row):
        x, count = Variable(row[0]), Variable(0.0)
        with loop(100) as each:
            going = x.get() > 1
            each.leave_unless(going.any())
            x.set(where(going, x.get() * 0.5, x.get()))
            count.add(where(going, 1.0, 0.0))
        return {"count": [count.get()]}

    found = run_traced(halvings, np.array([[0.5], [1.5], [1000], [np.nan], [4]]))
    assert found["count"].ravel().tolist() == [0, 1, 10, 0, 2]


def test_records_hold_what_branches_append():
    def weighted_positives(row):
        records, total = Records(3), Variable(0.0)
        for weight, x in zip([2.0, 2.0, 5.0], row, strict=True):
            with when((x > 0).any()):
                records.append(value=where(x > 0, x, 0.0), weight=weight)
        for record in records:
            total.add(record.value * record.weight)
        return {"total": [total.get()]}

    x = np.random.default_rng(0).normal(-1.5, 1, (200, 3))
    found = run_traced(weighted_positives, x)["total"][:, 0]
    np.testing.assert_allclose(found, np.maximum(x, 0) @ [2, 2, 5], rtol=1e-6)


def test_a_sparse_solve_equals_a_dense_one():
    entries = [(0, 0), (1, 0), (1, 1), (2, 0), (2, 2), (3, 1), (3, 2), (3, 3)]
    rows = np.random.default_rng(0).uniform(-1, 1, (20, 12))
    rows[:, [0, 2, 4, 7]] += 5
    found = run_traced(
        lambda row: {"x": sparse.solve(dict(zip(entries, row, strict=False)), row[8:])}, rows
    )
    for row, x in zip(rows, found["x"], strict=True):
        dense = np.zeros((4, 4))
        for (i, j), value in zip(entries, row, strict=False):
            dense[i, j] = dense[j, i] = value
        np.testing.assert_allclose(x, np.linalg.solve(dense, row[8:]), atol=1e-6)


def test_a_damaged_cache_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for _ in range(2):
        found = run_traced(lambda row: {"y": row * 3}, np.array([[2.0]]))
        assert found["y"].item() == pytest.approx(6)
        (cached,) = cache_folder("simd").iterdir()
        cached.write_bytes(cached.read_bytes()[:-9])
