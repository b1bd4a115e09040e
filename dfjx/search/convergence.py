"""When a search has ended, and how tight an SCF each of its steps needs. Hartree and bohr."""

import math
from dataclasses import dataclass

CONSTRAINT_MISS = 1e-5  # bohr or radians; below the digits that anyone reports
FAILURES_IN_A_ROW = 3  # of the SCF, each followed by a step half as long
LOOSEST_SCF = 1e-4  # beyond this the energy is too rough to steer the trust radius
FIRST_SCF = 1e-5  # before any force is known: serves a drawn structure and an optimised one
FORCE_PER_SCF_ERROR = 100  # the gradient is off by about the SCF's error, and one per cent does no harm


@dataclass(frozen=True)
class Criteria:
    """Baker's test: a small largest force, and either a small change in energy or a small largest step."""

    force: float
    energy: float
    step: float
    band_force: float  # an elastic band only has to show the way to the saddle

    def met(self, force: float, energy_change: float, step: float) -> bool:
        return force < self.force and (abs(energy_change) < self.energy or step < self.step)

    def final_tolerance(self, requested: float) -> float:
        return min(requested, self.force / FORCE_PER_SCF_ERROR)


CRITERIA = {
    "loose": Criteria(force=1.5e-3, energy=2e-5, step=6e-3, band_force=2e-3),
    "normal": Criteria(force=3e-4, energy=1e-6, step=1.2e-3, band_force=1e-3),
    "tight": Criteria(force=1.5e-5, energy=1e-8, step=6e-5, band_force=3e-4),
}


def scf_tolerance(force: float, tightest: float) -> float:
    """The tolerance for a step from a point whose largest force is `force`, in half decades."""
    wanted = max(force / FORCE_PER_SCF_ERROR, tightest)
    return max(min(10 ** (math.floor(2 * math.log10(wanted)) / 2), LOOSEST_SCF), tightest)
