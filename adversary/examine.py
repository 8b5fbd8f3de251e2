"""The verbs that run no search for a witness: `certify`, `simulate` and `replay`."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from adversary.errors import SearchError
from adversary.files.disturbance import read_disturbance
from adversary.files.witness import read_witness
from adversary.judge import claimed_bias, judge
from adversary.options import Options, check_size, initial_states, models
from adversary.problem import Problem, require_problem
from adversary.proof import Proof, prove
from adversary.result import Result
from adversary.verify import replay_witness
from adversary.witness import Witness, disturbance
from controllers import FinitePlant, InputError, checks
from controllers.certificates.search import kinds_for


def certify(problem: Problem, gamma: float | None = None, *, least: bool = False) -> Result:
    """Prove gain ≤ γ. Without γ, check the problem's own certificate as it stands.

    Where the problem has none, or with `least`, find the least γ that can be proven.
    """
    require_problem(problem)
    gamma = None if gamma is None else checks.positive("gamma", gamma)
    as_given = gamma is None and problem.certificate is not None and not least
    proof = prove(
        problem, None if least else gamma, [np.zeros(problem._loop.nx)], search=not as_given
    )
    found, notes = proof.certificate, [*problem._notes, *proof.notes]
    if gamma is None:
        claimed = found or problem.certificate
        gamma = None if claimed is None else claimed.gamma
    holds = found is not None and gamma is not None and found.gamma <= gamma
    if not kinds_for(problem.plant, problem.controller):
        notes.append("No certificate is known for this kind of loop. `gain` gives a lower bound.")
    elif not holds and not as_given:
        notes.append(
            "No certificate was found, which proves nothing. `falsify` looks for a witness."
        )
    return Result(
        problem=problem,
        verdict="certified" if holds else "undecided",
        gamma=gamma,
        bias=0.0 if holds else None,
        certificate=found,
        margins=proof.margins,
        notes=tuple(notes),
    )


def simulate(
    problem: Problem,
    w: Any,
    *,
    gamma: float | None = None,
    x0: Any = None,
    y0: Any = None,
    bias: float | None = None,
    model: int | None = None,
    certify: bool = True,
) -> Result:
    """Run a disturbance: an array with one row per step, or the path of a CSV file.

    Where `y0` or a model set leaves a choice, the worst is taken. With `gamma`, the claim is
    judged too, beside a certificate unless `certify` is false.
    """
    nw, notes = require_problem(problem)._loop.nw, []
    if isinstance(w, str | Path):
        w, stored_x0, stored_model = read_disturbance(Path(w), nw)
        model = stored_model if model is None else model
        if x0 is None and y0 is None and stored_x0 is not None and stored_x0.any():
            x0, notes = stored_x0, ["The run starts from the state in the file's first row."]
    options = Options(x0=x0, y0=y0, bias=bias, certify=certify)
    choices = models(problem) if model is None else [model]
    w = disturbance("w", w, nw)
    witnesses = [Witness(x, m, w) for x in initial_states(problem, options) for m in choices]
    result = _examine(problem, witnesses, gamma, options, notes, search=gamma is not None)
    return replace(result, gain_lower=None) if bias is None and witnesses[0].x0.any() else result


def replay(
    witness: str | Path | Witness, problem: Problem | None = None, *, gamma: float | None = None
) -> Result:
    """Recompute a witness or a witness.json rigorously, trusting none of its stored figures.

    A file's own problem is used unless one is given. No code is ever run on a file's say-so.
    """
    options = Options()
    notes: list[str] = []
    if not isinstance(witness, Witness):
        stored = read_witness(Path(witness))
        problem, notes = stored.problem_to_use(problem)
        gamma = stored.gamma if gamma is None else gamma
        options = Options.of(stored.claim.model_dump())
        witness = stored.witness_for(problem)
    w = witness.w.ravel().tolist()
    if (options.peak and max(map(abs, w), default=0) > options.peak) or (
        options.energy and sum(Fraction(entry) ** 2 for entry in w) > options.energy
    ):
        raise InputError(
            "The witness breaks the energy or peak limit of its own claim; it was edited."
        )
    return _examine(require_problem(problem), [witness], gamma, options, notes, search=True)


def _examine(
    problem: Problem,
    witnesses: list[Witness],
    gamma: float | None,
    options: Options,
    notes: list[str],
    *,
    search: bool,
) -> Result:
    gamma = None if gamma is None else checks.positive("gamma", gamma)
    loop, w = problem._loop, witnesses[0].w
    check_size(problem, max(len(w), 1))
    for witness in witnesses:
        checks.vector("x0", witness.x0, loop.nx)
        if w.shape[1:] != (loop.nw,):
            raise InputError(f"w has shape {w.shape}, but this problem needs {loop.nw} columns.")
        if witness.model is not None or loop.n_models > 1:
            checks.count("model", witness.model, 0, loop.n_models - 1)
    replays = [found for witness in witnesses if (found := replay_witness(loop, witness))]
    failures = dict(getattr(loop, "failures", {}))
    if not replays:
        raise SearchError(
            f"The loop is undefined at x0 ({', '.join(failures) or 'NaN or overflow'}). "
            "Check the model, or start from another x0."
        )
    worst = max(replays, key=lambda found: float(found.cost))
    if isinstance(problem.plant, FinitePlant):
        problem.plant.check_run(worst.witness.x0, w, worst.trajectory.u)
    if len(worst.witness.w) < len(w):
        notes.append(
            f"Only the first {len(worst.witness.w)} of {len(w)} steps were run: the next one "
            "overflows, is undefined or is undecidable."
        )
    states = [witness.x0 for witness in witnesses]
    proof = (
        prove(problem, gamma, states, options.bias, search=search) if options.certify else Proof()
    )
    bias = claimed_bias(options, proof, gamma, states)
    return judge(problem, worst, gamma, bias, proof, options, notes, failures=failures)
