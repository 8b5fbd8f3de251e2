"""Find the certificates that a loop admits."""

import math
from collections.abc import Iterator
from typing import Any

from controllers.certificates.base import Certificate
from controllers.certificates.finite import FiniteCertificate
from controllers.certificates.lemma import LemmaCertificate
from controllers.certificates.lmi import LMICertificate
from controllers.certificates.piecewise import PiecewiseCertificate
from controllers.certificates.riccati import RiccatiCertificate
from controllers.controller import Controller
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
        found = kind.find(plant, controller, gamma, deadline)
        if found is not None:
            yield found
