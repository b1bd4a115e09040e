"""What a functional is made of."""

from dataclasses import dataclass, field
from typing import Literal

Family = Literal["lda", "gga", "laplacian", "tau"]

LAPLACIAN_LEVEL = "LL-"


@dataclass(frozen=True)
class Functional:
    """A sum of libxc functionals, `parts`. With `translated`, PC07 supplies their kinetic energy density.

    `name` resolves to the same functional again. `dispersion_name` is the functional whose D3 and D4
    parameters apply: the parent, for a Laplacian form. `warnings` are for the user who typed the name.
    """

    name: str
    parts: tuple[str, ...]
    family: Family
    needs_laplacian: bool
    dispersion_name: str
    translated: bool = False
    warnings: tuple[str, ...] = field(default=(), compare=False)

    @property
    def needs_gradient(self) -> bool:
        return self.family != "lda"

    @property
    def needs_tau(self) -> bool:
        return self.family == "tau"
