"""A CasADi Function as a plain list of scalar operations."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca

from controllers.errors import InputError

SMOOTH = frozenset(
    ["exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"]
    + ["sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "erfinv"]
)
_OTHERS = (
    ["add", "sub", "mul", "div", "neg", "sq", "twice", "inv", "pow", "atan2", "hypot"]
    + ["lt", "le", "eq", "ne", "not", "and", "or", "if_else_zero"]
    + ["fabs", "sign", "copysign", "fmin", "fmax", "floor", "ceil", "fmod", "remainder"]
)
_JUMPS = {"lt", "le", "eq", "ne", "not", "and", "or", "if_else_zero", "sign", "copysign"}
_JUMPS |= {"floor", "ceil", "fmod", "remainder"}
_PARTIAL = {"div", "inv", "pow", "fmod", "remainder", "sqrt", "log", "log1p"}
_PARTIAL |= {"asin", "acos", "acosh", "atanh", "erfinv"}
CODES = {name: getattr(ca, "OP_" + name.upper()) for name in [*SMOOTH, *_OTHERS]}
_NAMES = {code: name for name, code in CODES.items()} | {ca.OP_CONSTPOW: "pow"}
_IDENTITIES = (ca.OP_ASSIGN, ca.OP_LIFT, ca.OP_PRINTME)


class Node(NamedTuple):
    """One operation on earlier nodes. `value` is a constant's value or an input's position."""

    op: str
    args: tuple[int, ...] = ()
    value: float = 0.0


@dataclass(frozen=True)
class Program:
    """Nodes in evaluation order. The first `n_inputs` are the Function's inputs, flattened."""

    nodes: tuple[Node, ...]
    n_inputs: int
    outputs: tuple[int, ...]

    @property
    def may_jump(self) -> bool:
        """Whether any operation is discontinuous."""
        return any(node.op in _JUMPS for node in self.nodes)

    @staticmethod
    def of(function: ca.Function, *, all_finite: bool = False) -> "Program":
        """Read an SX Function with dense inputs and outputs, merging repeated operations.

        0·a and a − a become 0 only if no value can be NaN or infinite, or `all_finite` says so.
        """
        program, builder = Program._read(function, True)
        exact = all_finite or not builder.dropped or builder.is_total()
        return program if exact else Program._read(function, False)[0]

    @staticmethod
    def _read(function: ca.Function, drop_zeros: bool) -> tuple["Program", "_Builder"]:
        first_input, first_output = [0], [0]
        for i in range(function.n_in()):
            first_input.append(first_input[-1] + function.nnz_in(i))
        for i in range(function.n_out()):
            first_output.append(first_output[-1] + function.nnz_out(i))
        builder = _Builder(first_input[-1], drop_zeros)
        outputs = [0] * first_output[-1]
        work: dict[int, int] = {}
        for k in range(function.n_instructions()):
            code = function.instruction_id(k)
            source, target = function.instruction_input(k), function.instruction_output(k)
            if code == ca.OP_INPUT:
                work[target[0]] = first_input[source[0]] + source[1]
            elif code == ca.OP_OUTPUT:
                outputs[first_output[target[0]] + target[1]] = work[source[0]]
            elif code == ca.OP_CONST:
                work[target[0]] = builder.constant(function.instruction_constant(k))
            elif code in _IDENTITIES:
                work[target[0]] = work[source[0]]
            elif code in _NAMES:
                work[target[0]] = builder.apply(_NAMES[code], tuple(work[i] for i in source))
            else:
                raise InputError(f"CasADi operation {code} is not supported; use a black box.")
        return _pruned(builder.nodes, first_input[-1], outputs), builder


class _Builder:
    """Collects nodes, applying only those simplifications that are exact."""

    def __init__(self, n_inputs: int, drop_zeros: bool) -> None:
        self.drop_zeros, self.dropped = drop_zeros, False
        self.nodes = [Node("input", (), i) for i in range(n_inputs)]
        self.index: dict[Node, int] = {}
        self.zero, self.one, self.two = (self.constant(value) for value in (0.0, 1.0, 2.0))

    def add(self, node: Node) -> int:
        if node not in self.index:
            self.index[node] = len(self.nodes)
            self.nodes.append(node)
        return self.index[node]

    def constant(self, value: float) -> int:
        return self.add(Node("const", (), value))

    def is_total(self) -> bool:
        """Whether finite inputs make every value finite, in exact arithmetic."""
        for op, args, value in self.nodes:
            if op in _PARTIAL:
                last = self.nodes[args[-1]]
                whole_power = op == "pow" and last.value >= 0 and last.value % 1 == 0
                divisor = op in ("div", "fmod", "remainder") and last.value != 0
                if not (last.op == "const" and (whole_power or divisor)):
                    return False
            elif math.isinf(value):
                return False
        return True

    def apply(self, op: str, args: tuple[int, ...]) -> int:
        a, b = args[0], args[-1]
        if (op == "pow" and b == self.two) or (op == "mul" and a == b):
            op, args = "sq", (a,)
        if op in ("sq", "fabs") and self.nodes[a].op == "neg":
            args = self.nodes[a].args
        if op in ("add", "mul"):
            neutral = self.zero if op == "add" else self.one
            if neutral in args:
                return b if a == neutral else a
            args = tuple(sorted(args))
        vanishes = (op == "mul" and self.zero in args) or (op == "sub" and a == b)
        self.dropped |= vanishes
        if (vanishes and self.drop_zeros) or (op in ("if_else_zero", "sq") and self.zero in args):
            return self.zero
        if (op, b) in (("sub", self.zero), ("div", self.one)):
            return a
        if op == "if_else_zero" and a == self.one:
            return b
        if op == "fmax" and self.nodes[a] == Node("const", (), float("-inf")):
            return b
        return self.add(Node(op, args))


def _pruned(nodes: list[Node], n_inputs: int, outputs: list[int]) -> Program:
    used = {*range(n_inputs), *outputs}
    for i in reversed(range(len(nodes))):
        if i in used:
            used.update(nodes[i].args)
    place = {old: new for new, old in enumerate(sorted(used))}
    kept = (
        Node(nodes[i].op, tuple(place[a] for a in nodes[i].args), nodes[i].value) for i in place
    )
    return Program(tuple(kept), n_inputs, tuple(place[i] for i in outputs))
