"""Solves the orbital Hessian's equations directly, where its coupling runs through the fit and so has low rank.

This is auxiliary density perturbation theory: Flores-Moreno and Köster, J. Chem. Phys. 128, 134105 (2008).
With n electrons an orbital, B = F^x - epsilon_i S^x, and primes for the total change under a perturbation x,

    U_ia = -(B_ia + (ia|F) c'_F) / gap_ia                          the orbitals
    chi = 2n (F|ia)(ia|G) / gap_ia                                 their response to a potential
    r = L_xc - n S^x_ij (ij|F) - 2n B_ia (ia|F) / gap_ia
    (F|G) gamma' = r - chi c',    (F|G) c' = L_x,gamma + T_gamma,gamma gamma'
    E_xy = L_xy - 2n B^x_ia B^y_ia / gap_ia - n (B^x_ij S^y_ij + S^x_ij B^y_ij) + L_x,gamma . gamma'^y + r^x . c'^y
"""

import numpy as np

from dfjx.integrals.setup import System
from dfjx.machine import linalg
from dfjx.response.couplings import Couplings
from dfjx.terms.skeleton import Advance, Skeleton


class DirectSolver:
    def __init__(self, system: System, skeleton: Skeleton, couplings: Couplings) -> None:
        """The skeleton has the right-hand sides, and the kernel of the terms."""
        self.system, self.skeleton, self.spins = system, skeleton, skeleton.spins
        self.occupation, self.couplings = 2 / len(self.spins), couplings

    def solve(self, advance: Advance) -> tuple[np.ndarray, np.ndarray]:
        """E_xy, and c'[x, spin, F]. The skeleton is used up, but for its spins."""
        skeleton = self.skeleton
        responses = [self._uncoupled(index, advance) for index in range(len(self.spins))]
        by_fit, projections = self._orthonormal(skeleton.by_fit), self._orthonormal(skeleton.by_potential)
        fits = self._fits(projections - self._factorise(responses, by_fit))
        by_fit, projections = by_fit.reshape(fits.shape), projections.reshape(fits.shape)
        potentials = by_fit + fits @ self._kernel
        second = skeleton.by_perturbations + by_fit @ fits.T + projections @ potentials.T
        return second, self._orthonormal(potentials, transposed=True).reshape(skeleton.by_fit.shape)

    def angles(self, index: int, potentials: np.ndarray, fock: np.ndarray) -> np.ndarray:
        """U[x, i, a] of one spin, in place of `fock`, which is B_ia."""
        spin = self.spins[index]
        for i, matrix in self.couplings.potentials(index, potentials):
            fock[:, i] += matrix @ spin.virtual
        fock /= -spin.gaps
        return fock

    def inverse(self, blocks: list[np.ndarray]) -> list[np.ndarray]:
        """By spin, U[x, i, a] with A U = -blocks. `solve` must have come first."""
        projections = [
            self.couplings.projections(index, (block * (-2 * self.occupation / spin.gaps)) @ spin.virtual.T)
            for index, (spin, block) in enumerate(zip(self.spins, blocks, strict=True))
        ]
        fits = self._fits(self._orthonormal(np.stack(projections, axis=1)))
        potentials = self._orthonormal(fits @ self._kernel, transposed=True).reshape(
            len(fits), len(blocks), -1
        )
        return [self.angles(index, potentials[:, index], block.copy()) for index, block in enumerate(blocks)]

    def _uncoupled(self, index: int, advance: Advance) -> np.ndarray:
        """Adds to L_xy and L_xc what one spin's orbitals give in a fixed potential. Returns chi."""
        skeleton, couplings = self.skeleton, self.couplings
        spin, second, n = skeleton.spins[index], skeleton.by_perturbations, self.occupation
        size, share = len(second), 1 / sum(other.count for other in skeleton.spins)
        mixed = spin.fock_occupied.reshape(size, -1) @ spin.overlap.reshape(size, -1).T
        second -= n * (mixed + mixed.T)
        response, projections = np.zeros((couplings.width,) * 2), np.zeros((size, couplings.width))
        orbitals = spin.orbitals.T.astype(np.float32 if skeleton.slack > 1 else float)
        for i, half in couplings.each(index, lambda part: advance(share * part)):
            integrals = (orbitals @ half.astype(orbitals.dtype, copy=False)).astype(float, copy=False)
            rotations = 2 * n * spin.fock_virtual[:, i] / spin.gaps[i]
            second -= rotations @ spin.fock_virtual[:, i].T
            projections += np.hstack([n * spin.overlap[:, i], rotations]) @ integrals
            virtual = integrals[spin.count :]
            virtual *= np.sqrt(2 * n / np.abs(spin.gaps[i]))[:, None]
            linalg.add_squares(response, virtual, 1)
            linalg.add_squares(response, virtual[spin.gaps[i] < 0], -2)  # virtual levels below this one
        skeleton.by_potential[:, index] -= projections[:, couplings.columns]
        return linalg.mirrored(response)[np.ix_(couplings.columns, couplings.columns)]

    def _orthonormal(self, rows: np.ndarray, transposed: bool = False) -> np.ndarray:
        """In the basis that makes (F|G) the unit matrix, where the equations are well conditioned."""
        rows, factor = np.ascontiguousarray(rows), self.system.metric.factor
        linalg.solve_rows(factor, rows.reshape(-1, len(factor)), transposed)
        return rows

    def _factorise(self, responses: list[np.ndarray], by_fit: np.ndarray) -> np.ndarray:
        """Returns chi times `by_fit`."""
        _, spins, functions = by_fit.shape
        kernel = self._orthonormal(self._orthonormal(self.skeleton.kernel.reshape(spins * functions, -1)).T)
        del self.skeleton.kernel
        kernel.reshape(spins, functions, spins, functions)[:, range(functions), :, range(functions)] += 1
        matrix, screened = np.empty_like(kernel), np.empty_like(by_fit)
        for spin in range(spins):
            response = self._orthonormal(self._orthonormal(responses.pop(0)).T)
            own = slice(spin * functions, (spin + 1) * functions)
            np.matmul(response, kernel[own], out=matrix[own])
            screened[:, spin] = by_fit[:, spin] @ response
        matrix.flat[:: len(matrix) + 1] += 1
        self._kernel, self._factors = kernel, linalg.lapack().dgetrf(matrix.T, overwrite_a=True)[:2]
        return screened

    def _fits(self, projections: np.ndarray) -> np.ndarray:
        """gamma'[x, (spin, F)]."""
        return (
            linalg.lapack().dgetrs(*self._factors, projections.reshape(len(projections), -1).T, trans=1)[0].T
        )
