"""One contestant on one loop with one seed, in a fresh process on one core."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import adversary
from studies.benchmark.loops import CASES, Case

OURS = "adversary"
CONTESTANTS = [OURS, "ipopt", "cma", "psy-taliro"]
Find = tuple[float, float, adversary.Witness]  # seconds, the contestant's own value, witness


def run(spec: dict[str, Any], core: int | None) -> dict[str, Any]:
    """Run the trial that `spec` describes, with an empty compiler cache."""
    with tempfile.TemporaryDirectory() as folder:
        threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
        paths = {"XDG_CACHE_HOME": folder, "PYTHONPATH": str(Path(__file__).parents[2])}
        command = [
            sys.executable,
            "-m",
            "studies.benchmark.trial",
            json.dumps(spec | {"core": core}),
        ]
        done = subprocess.run(
            command, cwd=folder, env=os.environ | threads | paths, capture_output=True, text=True
        )
    if done.returncode:
        raise RuntimeError(f"The trial {spec} failed:\n{done.stderr[-2000:]}")
    return spec | json.loads(done.stdout.splitlines()[-1])


def _trial(
    loop: str, contestant: str, seed: int, seconds: float | None, core: int | None, **options: Any
) -> dict[str, Any]:
    if core is not None:
        os.sched_setaffinity(0, {core})
    # Imports are outside the clock for everyone. Building the loop, solvers and C code is inside.
    gain, falsify, case = adversary.gain, adversary.falsify, CASES[loop]
    if contestant != OURS:
        from studies.benchmark import peers
    if contestant == "psy-taliro":
        import staliro  # noqa: F401
    finds: list[Find] = []
    began = time.perf_counter()

    def report(value: float | None, witness: adversary.Witness | None) -> None:
        if witness is not None and value is not None and (not finds or value > finds[-1][1]):
            finds.append((time.perf_counter() - began, value, witness))

    problem = case.build()
    if contestant == OURS:
        options = {
            "horizon": case.horizon,
            "seed": seed,
            "time_limit": seconds,
            **case.limits,
            **options,
        }
        options |= {"certify": False, "progress": lambda now: report(now.value, now.witness)}
        gain(problem, **options) if case.gamma is None else falsify(problem, case.gamma, **options)
    else:
        with contextlib.suppress(peers.OutOfTime), np.errstate(all="ignore"):
            peers.PEERS[contestant](peers.Task(case, problem, began + (seconds or 0), report), seed)
    elapsed, memory = time.perf_counter() - began, _peak_megabytes()
    in_time = [find for find in finds if seconds is None or find[0] <= seconds]
    return {"elapsed": elapsed, "memory": memory, "curve": _replayed(case, problem, in_time)}


def _peak_megabytes() -> float:
    """On Linux, ru_maxrss would include the process that started this one."""
    with contextlib.suppress(OSError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _replayed(
    case: Case, problem: adversary.Problem, finds: list[Find]
) -> list[tuple[float, float]]:
    """(seconds, best rigorously replayed value), from a sample of the finds that keeps the last."""
    if len(finds) > 60:
        times, values = np.array([find[:2] for find in finds]).T
        near = np.searchsorted(values, values[-1] - abs(values[-1]) * np.geomspace(1e-6, 0.1, 21))
        spread = np.searchsorted(times, np.geomspace(times[0], times[-1], 30)[:-1])
        finds = [finds[i] for i in sorted({*near, *spread, len(finds) - 1})]
    curve: list[tuple[float, float]] = []
    for seconds, _, witness in finds:
        w = witness.w
        if np.abs(w).max() > case.limits.get("peak", np.inf) or np.sum(w**2) > case.limits.get(
            "energy", np.inf
        ):
            raise RuntimeError("A witness breaks the limits.")
        result = adversary.simulate(
            problem, w, x0=witness.x0, model=witness.model, gamma=case.gamma, certify=False
        )
        value = result.gain_lower if case.gamma is None else result.objective
        if value is not None and (not curve or value > curve[-1][1]):
            curve.append((seconds, value))
    return curve


if __name__ == "__main__":
    print(json.dumps(_trial(**json.loads(sys.argv[1]))))
