"""Every approximation that is made for speed alone, in one place, so that all can be switched off together."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Precision:
    integral: float = 1e-10  # hartree: what one product of primitives may add to the error of a Coulomb term
    fitted_tail: float = 1e-9  # the charge of a fitting primitive that the grid may miss
    orbital_tail: float = 1e-8  # the norm of a basis function on a block of points below which it is left out
    single_precision: bool = True  # where the rounding error stays within the limits above
    vector_functionals: bool = True


DEFAULT = Precision()
EXACT = Precision(integral=1e-22, fitted_tail=0, orbital_tail=0, single_precision=False, vector_functionals=False)
