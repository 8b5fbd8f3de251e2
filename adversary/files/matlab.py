"""MATLAB files: models in, witnesses out."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import loadmat, savemat

from adversary.evidence.judgement import Judgement
from adversary.files.mat_layout import numeric_variables
from adversary.files.text import read_bytes
from controllers import InputError, checks
from controllers.errors import suggestion
from controllers.exclusive import LOCK

VERSION = 1
_ROLES = ["A", "B", "C", "D", "G", "K", "Q", "R", "P", "gamma", "Ak", "Bk", "Ck", "Dk", "Ts"]


def read_mat(path: Path, mapping: dict[str, str]) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The problem's tables, and notes on how the file was read."""
    file = _Variables(path, mapping)
    A, B = file.require("A"), file.require("B")
    if (period := file.get("Ts")) is not None and not checks.vector("Ts", period, 1)[0]:
        raise InputError(
            "Ts is 0, so the model is continuous-time. Sample it in MATLAB: "
            "[A, B, C, D, Ts] = ssdata(c2d(ss(A, B, C, D), 0.1)); with your own period."
        )
    cost = {role: _plain(role, value) for role in "QR" if (value := file.get(role)) is not None}
    tables, notes = _model_set(file, A, B) if _is_list(A) or _is_list(B) else _linear(file, A, B)
    return tables | {"cost": cost}, notes


class _Variables:
    """The file's variables by role. Those without a role are never read."""

    def __init__(self, path: Path, mapping: dict[str, str]) -> None:
        data, self.path, self.mapping = read_bytes(path), path, mapping
        if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
            raise InputError(
                "This is a v7.3 (HDF5) file. Save it again in MATLAB: "
                f"S = load('{path.name}'); save('{path.stem}_v7.mat', '-struct', 'S', '-v7')"
            )
        try:
            if data[126:128] not in (b"IM", b"MI"):
                raise ValueError("it has no version 5 to 7 header")
            self.numeric, self.others = numeric_variables(data)
        except InputError:
            raise
        except Exception as error:
            raise self._damaged(error) from None
        for role, name in mapping.items():
            if role not in _ROLES:
                raise InputError(
                    f"--var names the unknown role {role!r}. {suggestion(role, _ROLES)}"
                )
            if name not in (names := [*self.numeric, *self.others]):
                raise InputError(f"There is no variable {name!r}. {suggestion(name, names)}")

    def _damaged(self, error: Exception) -> InputError:
        return InputError(
            f"This is not a readable MAT file ({error}). Save it again in MATLAB: "
            f"save('{self.path.name}', '-v7')"
        )

    def get(self, role: str) -> Any:
        names = [self.mapping[role]] if role in self.mapping else [role + "Matrices", role]
        for name in names:
            if name in self.others:
                raise InputError(
                    f"{name} is not a matrix or a cell array of matrices. {self._unpack(name)}"
                )
            if name in self.numeric:
                try:
                    with LOCK, warnings.catch_warnings():
                        warnings.simplefilter("error")
                        return loadmat(io.BytesIO(self.numeric[name]), spmatrix=False)[name]
                except Exception as error:
                    raise self._damaged(error) from None
        return None

    def require(self, role: str) -> Any:
        value = self.get(role)
        if value is None:
            raise InputError(
                f"There is no variable {role} or {role}Matrices among: "
                f"{', '.join([*self.numeric, *self.others]) or 'nothing'}. Map yours with "
                f"--var {role}=NAME. {self._unpack(self.others[0]) if self.others else ''}"
            )
        return value

    def _unpack(self, name: str) -> str:
        return (
            f"If {name} is an ss or tf object, save its matrices in MATLAB: "
            f"[A, B, C, D, Ts] = ssdata({name}); "
            "save('model.mat', 'A', 'B', 'C', 'D', 'Ts', '-v7') "
            f"(if it is a struct: save('model.mat', '-struct', '{name}', '-v7'))"
        )


def _is_list(value: Any) -> bool:
    return value.dtype == object or value.ndim == 3


def _plain(name: str, value: Any) -> Any:
    """A matrix as lists of floats. MATLAB stores whole numbers in small integer types."""
    checks.count(f"The size of {name}", max(value.shape), 0)
    if _is_list(value):
        raise InputError(f"{name} is a cell or 3-D array; here it must be one matrix.")
    if sparse.issparse(value):
        try:
            value.check_format()
        except (ValueError, AttributeError) as error:
            raise InputError(
                f"{name} is a damaged sparse matrix ({error}); save full({name})."
            ) from None
        value = value.toarray()
    return checks.array(name, value).tolist()


def _entries(name: str, value: Any, count: int = 1) -> list[Any]:
    """One matrix per model, from a cell array, a 3-D array, or one matrix that they all share."""
    if not _is_list(value):
        return [_plain(name, value)] * count
    entries = value.ravel(order="F") if value.dtype == object else np.moveaxis(value, 2, 0)
    checks.count(f"The number of models in {name}", len(entries), 1, checks.MAX_HYPOTHESES)
    return [_plain(name, entry) for entry in entries]


def _model_set(file: _Variables, A: Any, B: Any) -> tuple[dict[str, Any], tuple[str, ...]]:
    count = max(len(_entries("A", A)), len(_entries("B", B)))
    plant = {"kind": "model-set", "A": _entries("A", A, count), "B": _entries("B", B, count)}
    tables: dict[str, Any] = {"plant": plant}
    K, P, gamma = file.get("K"), file.get("P"), file.get("gamma")
    if K is not None:
        tables["controller"] = {"kind": "certainty-equivalent", "gain": _entries("K", K, count)}
    if P is not None and gamma is not None:
        if P.dtype != object or P.shape != (count, count):
            raise InputError(
                f"P must be a {count}×{count} cell array, with a matrix per pair of models."
            )
        level = float(checks.vector("gamma", _plain("gamma", gamma), 1)[0])
        tables["certificate"] = {"gamma": level, "P": [[_plain("P", p) for p in row] for row in P]}
    return tables, ()


def _linear(file: _Variables, A: Any, B: Any) -> tuple[dict[str, Any], tuple[str, ...]]:
    found = {
        role: _plain(role, value)
        for role in ("C", "D", "G", "K", "Ts")
        if (value := file.get(role)) is not None
    }
    dynamic = {
        role: _plain(role + "k", value)
        for role in "ABCD"
        if (value := file.get(role + "k")) is not None
    }
    plant = {"kind": "linear", "A": _plain("A", A), "B": _plain("B", B)}
    plant |= {role: found[role] for role in "CG" if role in found}
    if "Ts" in found and found["Ts"][0][0] > 0:
        plant["dt"] = found["Ts"][0][0]
    if dynamic and "K" in found:
        raise InputError("It holds two controllers, K and Ak … Dk; save only one of them.")
    if dynamic:
        controller, note = (
            dynamic,
            "The controller is (Ak, Bk, Ck, Dk), with no implied minus sign.",
        )
    else:
        K = checks.matrix("K", found.get("K", np.zeros(B.shape[::-1])))
        if K.shape[1] == A.shape[0]:
            plant.pop("C", None)
        controller = {"D": (-K).tolist()}
        note = f"The controller is u = −K{'y' if 'C' in plant else 'x'}."
        if "K" not in found:
            note = "The file holds no controller (K, or Ak … Dk), so this is the open loop: u = 0."
    if "C" in plant and np.any(found.get("D", 0)):
        raise InputError(
            "D is not zero, so the loop would be algebraic. Add a one-step delay to the plant."
        )
    notes = (
        note,
        *(() if "Ts" in found else ("The file has no Ts; its model is taken as discrete-time.",)),
    )
    return {"plant": plant, "controller": {"kind": "lti"} | controller}, notes


def witness_mat(result: Judgement) -> bytes:
    """The witness for MATLAB. `simin` is [t, w], as Simulink's From Workspace block takes it."""
    assert result.witness is not None and result.trajectory is not None
    witness, run = result.witness, result.trajectory
    t = np.arange(len(run.cost))[:, None] * (getattr(result.snapshot.loop.plant, "dt", None) or 1.0)
    held = np.vstack([run.w, np.zeros((1, run.w.shape[1]))])
    variables = {"format_version": VERSION, "w": run.w, "t": t, "simin": np.hstack([t, held])}
    variables |= {"x0": witness.x0[:, None], "x": run.x, "y": run.y, "u": run.u}
    optional = {
        "model": None if witness.model is None else witness.model + 1.0,
        "gamma": result.gamma,
    }
    stream = io.BytesIO()
    savemat(
        stream, variables | {name: value for name, value in optional.items() if value is not None}
    )
    return stream.getvalue()
