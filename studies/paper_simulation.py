"""The paper's simulation: w_t = sin(πt/10) for 40 steps, from rest."""

from collections.abc import Sequence

import numpy as np

from adversary import load, simulate
from studies.common import panels, start


def main(arguments: Sequence[str] | None = None) -> None:
    study = start("paper_simulation", __doc__, arguments)
    [result] = study.map(
        lambda w: simulate(load("magnitude"), w), [np.sin(np.pi * np.arange(40) / 10)]
    )
    run = result.trajectory
    assert run is not None
    storage = np.max(list(result.storage.values()), axis=0)
    row = {"gain (replayed)": result.gain_lower, "γ (proven)": result.gain_upper}
    study.table([row | {"largest step of V̄": np.diff(storage).max(), "final V̄": storage[-1]}])

    figure, (outputs, control, gain, value) = panels(2, 2)
    outputs.plot(run.y, ".-", label="y = |x|")
    outputs.plot(run.x, ":", label="x")
    control.plot(run.u, ".-", label="u")
    control.plot(run.w, ":", label="w")
    moved = np.flatnonzero(run.energy)
    gain.plot(
        moved, np.sqrt(np.cumsum(run.cost)[moved] / run.energy[moved]), ".-", label="running gain"
    )
    gain.axhline(result.gain_upper, color="C3", linestyle="--", label="γ")
    for name, piece in result.storage.items():
        value.plot(piece, ".", label=rf"$\bar V^{{{name.replace('−', '-')}}}$")
    value.plot(storage, "k", linewidth=1, label=r"$\bar V$")
    for panel, title in zip(
        figure.axes, ("Output", "Control", "Gain", "Value function"), strict=True
    ):
        panel.set(title=title, xlabel="step t")
        panel.legend(fontsize="small")
    study.save(figure)


if __name__ == "__main__":
    main()
