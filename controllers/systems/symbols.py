"""Trace code that was written for NumPy numbers.

A `Symbol` stands for one number, also inside arrays of objects. Where the code asks a comparison
for its truth, it is run once for each answer, and the results are joined by `if_else`.
"""

import operator
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

_MAX_PATHS = 256
_RULES: dict[str, Callable[..., Any]] = {
    **{name: getattr(ca, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp")},
    **{name: getattr(ca, name) for name in ("log", "log1p", "expm1", "sqrt", "hypot", "sign")},
    **{name: getattr(ca, name) for name in ("floor", "ceil", "fabs", "fmin", "fmax", "fmod")},
    **{
        f"arc{n}": getattr(ca, f"a{n}")
        for n in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
    },
    "copysign": ca.copysign,
    "log10": lambda a: ca.log(a) / np.log(10),
    "absolute": ca.fabs,
    "minimum": ca.fmin,
    "maximum": ca.fmax,
    "clip": lambda a, low, high: ca.fmin(ca.fmax(a, low), high),
    "square": lambda a: a * a,
    "conjugate": lambda a: a,
    "deg2rad": lambda a: a * (np.pi / 180),
    "rad2deg": lambda a: a * (180 / np.pi),
    "logical_not": ca.logic_not,
}
# NumPy's name, Python's name, and the rule.
_OPERATORS: list[tuple[str, str, Callable[..., Any]]] = [
    ("add", "add", operator.add),
    ("subtract", "sub", operator.sub),
    ("multiply", "mul", operator.mul),
    ("divide", "truediv", operator.truediv),
    ("power", "pow", operator.pow),
    ("remainder", "mod", lambda a, b: a - b * ca.floor(a / b)),
    ("negative", "neg", operator.neg),
    ("positive", "pos", lambda a: a),
    ("absolute", "abs", ca.fabs),
    ("less", "lt", operator.lt),
    ("less_equal", "le", operator.le),
    ("greater", "gt", operator.gt),
    ("greater_equal", "ge", operator.ge),
    ("equal", "eq", operator.eq),
    ("not_equal", "ne", operator.ne),
    ("logical_and", "and", ca.logic_and),
    ("logical_or", "or", ca.logic_or),
]
_RULES |= {name: rule for name, _, rule in _OPERATORS}


class Untraceable(Exception):
    """The message completes "It cannot be traced: …"."""


class _Path:
    """The answers that one run gets, and the conditions that it asked about."""

    def __init__(self, answers: list[bool]) -> None:
        self.answers, self.asked = answers, list[ca.SX]()

    def answer(self, condition: ca.SX) -> bool:
        self.asked.append(condition)
        if len(self.asked) > _MAX_PATHS:
            raise Untraceable("it loops until a condition on its signals holds")
        return len(self.asked) > len(self.answers) or self.answers[len(self.asked) - 1]


class Symbol:
    """A scalar expression that NumPy and Python treat as a number."""

    shape, ndim, size = (), 0, 1

    def __init__(self, value: ca.SX, path: _Path) -> None:
        self.value, self._path = value, path

    def _apply(self, rule: Callable[..., Any], *operands: Any) -> Any:
        def one(*numbers: Any) -> Symbol:
            return Symbol(rule(*map(_value, numbers)), self._path)

        return _watched(np.frompyfunc(one, len(operands), 1)(*map(_boxed, operands)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options.keys() - {"out"} or ufunc.__name__ not in _RULES:
            raise Untraceable(f"it applies numpy.{ufunc.__name__} to a signal")
        result = self._apply(_RULES[ufunc.__name__], *operands)
        for out in options.get("out", ()):
            out[...] = result
        return options.get("out", [result])[0]

    def __array_function__(self, function: Any, _: Any, operands: Any, options: Any) -> Any:
        if function is np.where:
            return self._apply(ca.if_else, *operands)
        if function is np.clip and not options:
            result, low, high = operands
            result = result if low is None else self._apply(ca.fmax, result, low)
            return result if high is None else self._apply(ca.fmin, result, high)
        return function(*(_boxed(o) if isinstance(o, Symbol) else o for o in operands), **options)

    def __getattr__(self, name: str) -> Any:
        """NumPy applies sin to an array of objects by calling each one's `sin`."""
        if name not in _RULES:
            raise AttributeError(name)
        return lambda *others: self._apply(_RULES[name], self, *others)

    def __bool__(self) -> bool:
        return self._path.answer(self.value)

    def __float__(self) -> float:
        raise Untraceable(
            "it turns a signal into a plain number, as float(), int(), the `math` module and "
            "storing into np.zeros(…) do; use NumPy's functions, and return a list"
        )

    __int__ = __index__ = __float__


for _, _name, _rule in _OPERATORS:
    setattr(Symbol, f"__{_name}__", lambda *both, rule=_rule: both[0]._apply(rule, *both))
    setattr(Symbol, f"__r{_name}__", lambda a, b, rule=_rule: a._apply(rule, b, a))


class _Symbols(np.ndarray):
    """An array of them. On a plain one, NumPy's maximum or clip would ask for each truth."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *operands: Any, **options: Any) -> Any:
        plain = [np.asarray(o) if isinstance(o, _Symbols) else o for o in operands]
        if "out" in options:
            options["out"] = tuple(map(np.asarray, options["out"]))
        symbol = next((entry for entry in self.flat if isinstance(entry, Symbol)), None)
        if symbol is not None and method == "__call__" and ufunc.__name__ in _RULES:
            return symbol.__array_ufunc__(ufunc, method, *plain, **options)
        return _watched(getattr(ufunc, method)(*plain, **options))


def _watched(value: Any) -> Any:
    return (
        value.view(_Symbols) if isinstance(value, np.ndarray) and value.dtype == object else value
    )


def _boxed(value: Any) -> np.ndarray:
    if not isinstance(value, Symbol):
        return np.asarray(value, dtype=object)
    box = np.empty((), dtype=object)
    box[()] = value
    return box


def _value(number: Any) -> ca.SX:
    number = number.item() if isinstance(number, np.ndarray) else number
    return number.value if isinstance(number, Symbol) else ca.SX(float(number))


def traced_numpy(function: Callable[..., Any], *vectors: ca.SX) -> ca.SX:
    """What a function of flat NumPy arrays returns, as a column."""
    runs = 0

    def follow(answers: list[bool]) -> ca.SX:
        nonlocal runs
        if (runs := runs + 1) > _MAX_PATHS:
            raise Untraceable(f"its `if`s make more than {_MAX_PATHS} different paths")
        path = _Path(answers)
        arrays = [
            _watched(np.array([Symbol(entry, path) for entry in vector.nonzeros()], dtype=object))
            for vector in vectors
        ]
        returned = function(*arrays)
        parts = returned if isinstance(returned, list | tuple) else [returned]
        result = ca.vertcat(ca.SX(0, 1), *(_value(e) for part in parts for e in _boxed(part).flat))
        for k in reversed(range(len(answers), len(path.asked))):
            try:
                otherwise = follow([*answers, *[True] * (k - len(answers)), False])
            except TypeError as error:
                if "unorderable" in str(error):  # NumPy's sign, told that a number has none
                    continue
                raise
            pairs = zip(result.nonzeros(), otherwise.nonzeros(), strict=True)
            joined = (
                a if ca.is_equal(a, b, 20) else ca.if_else(path.asked[k], a, b) for a, b in pairs
            )
            result = ca.vertcat(ca.SX(0, 1), *joined)
        return result

    return follow([])
