"""Products of primitives, sorted into pairs of shells, as kernels_cython/integrals/three_centre.hpp takes them."""

from typing import Any

import numpy as np

from dfjx.basis.contractions import contractions_of, starts
from dfjx.basis.shells import Basis
from dfjx.integrals.primitives import Primitives


class SharedShells:
    """The shortest runs of functions that share no primitive with another run."""

    def __init__(self, basis: Basis, primitives: Primitives) -> None:
        atoms, of_primitive = [], []
        sizes: list[int] = []
        for index, atom in enumerate(basis):
            for part in contractions_of(atom):
                used = part.coefficients != 0
                first, last = used.argmax(axis=1), used.shape[1] - 1 - used[:, ::-1].argmax(axis=1)
                cuts = [cut for cut in range(used.shape[1] + 1) if not ((first < cut) & (cut <= last)).any()]
                of_primitive.append(len(sizes) + np.searchsorted(cuts, first, "right") - 1)
                sizes += (np.diff(cuts) * (2 * part.l + 1)).tolist()
                atoms += [index] * (len(cuts) - 1)
        self.atom, self.sizes = np.array(atoms, np.int32), np.array(sizes)
        self.first_function, self.of_primitive = starts(sizes), np.concatenate(of_primitive)
        first_row = starts(primitives.rows)
        self.first_cartesian = primitives.row + np.repeat(first_row[:-1], np.diff(primitives.first))
        rows = primitives.entry_row + np.repeat(first_row[:-1], np.diff(primitives.first_entry))
        self.first_entry = starts(np.bincount(rows, minlength=first_row[-1]))


class ShellPairs:
    """Of those products of the kernel object for pairs of atoms whose `magnitude` reaches the threshold.

    A pair with a product of at least `single` is in double precision.
    """

    def __init__(
        self, shells: SharedShells, products: Any, magnitude: np.ndarray, threshold: float, single: float
    ) -> None:
        self.shells, count, kept = shells, len(shells.atom), np.flatnonzero(magnitude >= threshold)
        i, j = products.i[kept], products.j[kept]
        swapped = shells.of_primitive[i] < shells.of_primitive[j]  # only within one atom
        i, j = np.where(swapped, j, i), np.where(swapped, i, j)
        keys = shells.of_primitive[i] * count + shells.of_primitive[j]
        order = np.argsort(keys, kind="stable")
        self.i, self.j, self.overlap = i[order], j[order], products.overlap[kept[order]]
        distinct, counts = np.unique(keys, return_counts=True)
        self.a, self.b = (shell.astype(np.int32) for shell in np.divmod(distinct, count))
        self.first_product = starts(counts)
        self.magnitude = np.maximum.reduceat(magnitude[kept[order]], self.first_product[:-1])
        rows, wide = shells.sizes[self.a] * shells.sizes[self.b], self.magnitude >= single
        self.first_row = np.pad(np.cumsum([rows * ~wide, rows * wide], axis=1), [(0, 0), (1, 0)])
        pairs, apart = np.arange(len(distinct), dtype=np.int32), self.a != self.b
        owners = np.concatenate([self.a, self.b[apart]])
        self.partner = np.concatenate([pairs, pairs[apart]])[np.argsort(owners, kind="stable")]
        self.first_partner = starts(np.bincount(owners, minlength=count))

    def runs(self, most_rows: int) -> tuple[np.ndarray, int]:
        """The first pair of each run and the end, and the rows of the longest. One in single precision counts half."""
        rows = 0.5 * self.first_row[0] + self.first_row[1]
        runs = np.searchsorted(rows, np.linspace(0, rows[-1], int(rows[-1] // most_rows) + 2))
        return runs, int(np.diff(rows[runs]).max()) + 1
