"""Keep a large matrix whole inside a scalar graph, as one call of a Function that multiplies."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from flint import arb_mat

from controllers.checks import Array

LARGE = 2048  # weights, from which matrices are kept whole in tracing and in the search
_NAME = "matrix_product"
_FILLED = 1 / 8  # the least share of entries for which a dense product beats scalar operations
_WORTH_A_CALL = 256  # weights


class Matrix:
    """The constant matrix of a product. `written` also tells its zeros from absent entries."""

    def __init__(self, weights: Array, written: ca.DM | None = None) -> None:
        self.weights, self.written = np.ascontiguousarray(weights), written

    @cached_property
    def balls(self) -> arb_mat:
        return arb_mat(self.weights.tolist())

    @staticmethod
    def of(function: ca.Function) -> "Matrix | None":
        """The matrix, if this Function came from `product`."""
        written = _written(function)
        return None if written is None else Matrix(written.full(), written)


def worth_keeping(entries: int, shape: tuple[int, ...], least: int) -> bool:
    return entries >= max(least, _FILLED * shape[0] * shape[1])


def product(matrix: ca.DM) -> ca.Function:
    """v → matrix·v, which CasADi never unrolls."""
    v = ca.MX.sym("v", matrix.size2())
    start = ca.MX.zeros(matrix.size1())
    return ca.Function(_NAME, [v], [ca.mac(ca.MX(matrix), v, start)], {"never_inline": True})


def weights_in(function: ca.Function) -> int | None:
    """How many weights the Function multiplies by, if it came from `product`."""
    written = _written(function)
    return None if written is None else int(written.nnz())


def _written(function: ca.Function) -> ca.DM | None:
    if function.name() != _NAME or not function.is_a("MXFunction") or function.n_out() != 1:
        return None
    result = function.instruction_MX(function.n_instructions() - 1).dep(0)
    if not result.is_op(ca.OP_MTIMES):
        return None
    start, matrix, vector = (result.dep(i) for i in range(3))
    plain = start.is_zero() and matrix.is_constant() and vector.is_symbolic()
    return matrix.to_DM() if plain and vector.is_column() else None


def retraced(traced: ca.Function, source: Callable[..., Any]) -> ca.Function:
    """`traced` with its matrices whole, by running its `source` again on matrix symbols.

    That costs nothing per weight. It is `traced` itself where the code takes scalar symbols only,
    has no large matrix, or gives other numbers the second time.
    """
    inputs = [ca.MX.sym("v", traced.numel_in(i)) for i in range(traced.n_in())]
    ends = np.cumsum([0, *(traced.numel_out(i) for i in range(traced.n_out()))]).tolist()
    try:
        result = flattened(inlined(source, *inputs))
        graph = ca.Function("graph", inputs, [result])
        nodes = [
            graph.instruction_MX(k)
            for k in range(graph.n_instructions())
            if graph.instruction_id(k) == ca.OP_MTIMES
        ]
        calls = [(node, call) for node in nodes if (call := _as_call(node)) is not None]
        if not calls:
            return traced
        for node, call in reversed(calls):  # a substitution rebuilds only what comes after it
            result = ca.graph_substitute(result, [node], [call])
        whole = ca.Function(traced.name(), inputs, ca.vertsplit(result, ends)).expand()
    except (Exception, SystemExit):
        return traced
    return whole if _agree(traced, whole) else traced


def inlined(source: Any, *inputs: ca.MX) -> Any:
    """Call code on matrix symbols. An MX Function shows its inside."""
    opens = isinstance(source, ca.Function) and source.is_a("MXFunction")
    return source.call(inputs, True, False) if opens else source(*inputs)


def flattened(value: Any) -> ca.MX:
    """Any nesting of lists, arrays and expressions, as one dense column."""
    if isinstance(value, np.ndarray):
        value = value.ravel().tolist()
    if isinstance(value, list | tuple):
        return ca.vertcat(ca.MX(0, 1), *map(flattened, value))
    return ca.densify(ca.vec(ca.MX(value)))


def _as_call(node: ca.MX) -> ca.MX | None:
    """For start + left·right, where one factor is a large constant and the other a vector."""
    start, left, right = (node.dep(i) for i in range(3))
    if left.is_constant() == right.is_constant():
        return None
    matrix, vector = (left.to_DM(), right) if left.is_constant() else (right.to_DM().T, left.T)
    if not (
        vector.is_column()
        and vector.is_dense()
        and worth_keeping(matrix.nnz(), matrix.shape, _WORTH_A_CALL)
        and matrix.is_regular()
    ):
        return None
    result = ca.reshape(product(matrix)(vector), node.shape)
    return ca.project(result if start.is_zero() else start + result, node.sparsity())


def _agree(first: ca.Function, second: ca.Function) -> bool:
    rng = np.random.default_rng(0)
    for draw in (rng.standard_normal, rng.random):
        point = [ca.DM(draw(first.numel_in(i))) for i in range(first.n_in())]
        a, b = (ca.vertcat(*each.call(point)).full() for each in (first, second))
        size = np.abs(a[np.isfinite(a)]).max(initial=0)
        if a.shape != b.shape or not np.allclose(a, b, 1e-9, 1e-12 * size, equal_nan=True):
            return False
    return True
