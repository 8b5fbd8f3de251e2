"""Exact rational matrices."""

from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from controllers.certificates.base import float_above
from controllers.checks import Array


def rational(value: float) -> fmpq:
    """A double as the fraction that it is."""
    return fmpq(*float(value).as_integer_ratio())


def exact(matrix: Array) -> fmpq_mat:
    """A matrix of doubles as a matrix of fractions."""
    return fmpq_mat(*matrix.shape, [rational(entry) for entry in matrix.flat])


def rounded(matrix: fmpq_mat) -> Array:
    """The nearest matrix of doubles."""
    entries = [int(entry.p) / int(entry.q) for entry in matrix.entries()]
    return np.array(entries).reshape(matrix.nrows(), matrix.ncols())


def gram(outer: fmpq_mat, inner: Any) -> fmpq_mat:
    """outer' · inner · outer."""
    return outer.transpose() * inner * outer


def quadratic_above(P: Array, x: Array) -> float:
    """x'Px, rounded up."""
    value = gram(exact(x[:, None]), exact(P))[0, 0]
    return float_above(Fraction(int(value.p), int(value.q)))


def is_semidefinite(matrix: fmpq_mat) -> bool:
    """Whether a symmetric matrix is positive semidefinite, decided exactly.

    Its eigenvalues are real, so none is negative just when det(λI + M) has no negative coefficient.
    """
    return all(coefficient >= 0 for coefficient in (-matrix).charpoly().coeffs())


def least_eigenvalue(matrix: fmpq_mat) -> float:
    """The margin of a matrix inequality, in floating point."""
    return float(np.linalg.eigvalsh(rounded(matrix))[0])
