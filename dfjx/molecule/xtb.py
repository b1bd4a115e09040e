"""GFN2-xTB through tblite: a surface that costs a thousandth of DFT. Hartree and bohr."""

from collections.abc import Sequence

import numpy as np
from tblite.exceptions import TBLiteRuntimeError
from tblite.interface import Calculator, Result
from threadpoolctl import ThreadpoolController

from dfjx.errors import InputError, NotConvergedError
from dfjx.molecule.elements import HEAVIEST_IN_XTB

BOLTZMANN = 3.166811563e-6  # hartree per kelvin
DAMPINGS = (0.4, 0.1)  # tblite's own, and one for charges that slosh


class Xtb:
    """Silent, and on one thread, since the order of threaded sums would show in a relaxed structure."""

    def __init__(
        self,
        numbers: Sequence[int],
        charge: int = 0,
        multiplicity: int | None = None,
        solvent: str | None = None,
        temperature: float = 300.0,
        accuracy: float = 1.0,
    ) -> None:
        """The multiplicity defaults to the lowest. `solvent` is ALPB's name; `temperature` is the electrons'.

        `accuracy` multiplies the thresholds; at 10 the gradient is good to 5e-5.
        """
        if max(numbers) > HEAVIEST_IN_XTB:
            raise InputError("GFN2-xTB has no parameters beyond radon.")
        self._libraries = ThreadpoolController()
        self._last: Result | None = None
        unpaired = None if multiplicity is None else multiplicity - 1
        apart = 3.0 * np.outer(np.arange(len(numbers)), np.ones(3))
        self._calculator = Calculator(
            "GFN2-xTB", np.array(numbers), apart, charge, unpaired, color=False, logger=lambda _: None
        )
        self._calculator.set("verbosity", 0)
        self._calculator.set("accuracy", accuracy)
        self._calculator.set("temperature", temperature * BOLTZMANN)
        if solvent:
            try:
                self._calculator.add("alpb-solvation", solvent)
            except TBLiteRuntimeError:
                raise InputError(f"GFN2-xTB has no ALPB parameters for {solvent}.") from None

    def forget(self) -> None:
        """The next call starts from neutral atoms."""
        self._last = None

    def __call__(self, coordinates: np.ndarray) -> tuple[float, np.ndarray]:
        """Energy and gradient. Each call starts from the charges of the one before."""
        for damping in DAMPINGS:
            start, self._last = self._last, None
            try:
                with self._libraries.limit(limits=1):
                    self._calculator.update(np.ascontiguousarray(coordinates))
                    self._calculator.set("mixer-damping", damping)
                    self._last = self._calculator.singlepoint(start)
            except TBLiteRuntimeError:
                continue
            return float(self._last.get("energy")), self._last.get("gradient")
        raise NotConvergedError("the charges of GFN2-xTB do not converge.")
