"""Find the certificates that a loop admits."""

import math
import time
from collections.abc import Iterator
from typing import Any

from controllers.certificates.base import Certificate, Obstacle
from controllers.certificates.finite import FiniteCertificate
from controllers.certificates.lemma import LemmaCertificate
from controllers.certificates.lmi import LMICertificate
from controllers.certificates.piecewise import PiecewiseCertificate
from controllers.certificates.riccati import RiccatiCertificate
from controllers.controller import Controller
from controllers.exclusive import exclusive
from controllers.plant import Plant

_KINDS: tuple[type[Certificate], ...] = (
    LemmaCertificate,
    PiecewiseCertificate,
    LMICertificate,
    RiccatiCertificate,
    FiniteCertificate,
)


def kinds_for(plant: Any, controller: Any) -> list[type[Certificate]]:
    """The kinds of certificate that apply to this loop, the cheapest first."""
    traced = isinstance(plant, Plant) and isinstance(controller, Controller)
    return [kind for kind in _KINDS if traced and kind.applies(plant, controller)]


def certificates(
    plant: Any, controller: Any, gamma: float | None = None, deadline: float = math.inf
) -> Iterator[Certificate]:
    """Checked certificates at `gamma`, or at the least γ of each kind."""
    for kind in kinds_for(plant, controller):
        with exclusive():
            found = kind.find(plant, controller, gamma, deadline)
        if found is not None:
            yield found


def obstacle(plant: Any, controller: Any, gamma: float | None, deadline: float) -> Obstacle:
    """Why `certificates` gave none, and what to try."""
    if time.monotonic() > deadline:
        return Obstacle("The search for a certificate ran out of time. Raise --time-limit.")
    if not (isinstance(plant, Plant) and isinstance(controller, Controller)):
        return Obstacle(
            "No certificate can cover a black box. For an upper bound, write the loop as a Plant "
            "and a Controller."
        )
    kinds = kinds_for(plant, controller)
    for kind in kinds:
        if known := kind.obstacle(plant, controller):
            return known
    if not kinds:
        return Obstacle(
            "No certificate is known for this kind of loop, so only its lower bound can be "
            "raised: try a longer horizon, or more starts."
        )
    if gamma is not None:
        return Obstacle(
            "No certificate was found at this γ, which proves nothing. `gain` gives the least "
            "that can be proven, and `falsify` with a longer horizon may find a witness."
        )
    return Obstacle(
        "No certificate was found at any γ, which proves nothing. If the lower bound grows with "
        "the horizon, the gain may be infinite."
    )
