"""A falsification helper for users' own test suites."""

import shlex
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from adversary.files.tables import tables_of
from adversary.problem import Problem
from adversary.result import Result
from adversary.verbs.falsify import falsify


def assert_gain_below(
    problem: Problem, gamma: float, *, proven: bool = False, **options: Any
) -> Result:
    """Fail, with the witness and the way to replay it, if the adversary breaks "gain ≤ γ".

    Passing is not a proof, unless `proven` also demands a certificate. `options` are those of
    `falsify`. Without `out`, a witness is saved in a new temporary folder.
    """
    __tracebackhide__ = True  # pytest then points at the user's own line
    result = falsify(problem, gamma, **options)
    if result.verdict == "falsified":
        assert result.witness is not None
        out = options.get("out")
        if out is None:
            result.save(out := tempfile.mkdtemp(prefix="witness-"))
        command = ["adversary", "replay", str(Path(out, "witness.json"))]
        if tables_of(result.snapshot, None) is None:
            command += ["--problem", problem.source or "YOUR_FILE.py:PROBLEM_NAME"]
        w = np.array2string(result.witness.w.squeeze(), precision=4, threshold=60, separator=", ")
        raise AssertionError(
            f"{result}\n  w ≈ {w}\nReplay it with:\n  {shlex.join(command)}\n"
            f"or in Python:\n  adversary.replay({command[2]!r}, problem)\n"
            f"Plots are in {Path(out, 'report.html')}"
        )
    if proven and result.verdict != "certified":
        raise AssertionError(
            f"{result}\nNo witness was found, but no certificate proves the claim."
            + ("" if options.get("gap") else " Add gap=0.01 for a longer search.")
        )
    if result.failures:
        warnings.warn(f"Some runs failed during the search: {result.failures}", stacklevel=2)
    return result
