"""A Lewis structure and a SMILES string for computed coordinates, by RDKit's perception of bond orders."""

from typing import Any

from dfjx.errors import InputError
from dfjx.molecule.bonds import NONMETALS
from dfjx.molecule.stereo import Structure
from dfjx.molecule.toolkit import require_rdkit
from dfjx.units import ANGSTROM_PER_BOHR

MOST_TRIALS = 20_000  # of bond orders, whose number can grow exponentially


def smiles_of(structure: Structure, charge: int, multiplicity: int) -> str | None:
    """None where no Lewis structure fits the charge and spin, as for radical ions and bonds to metals."""
    try:
        require_rdkit()
    except InputError:  # a name is not worth a finished calculation
        return None
    from rdkit import Chem, rdBase

    molecule = lewis_structure(structure, charge, multiplicity)
    if not molecule:
        return None
    for atom in molecule.GetAtoms():
        if (
            atom.GetChiralTag() == Chem.ChiralType.CHI_TRIGONALBIPYRAMIDAL
        ):  # five ligands trade places at once
            atom.SetChiralTag(Chem.ChiralType.CHI_UNSPECIFIED)
    with rdBase.BlockLogs():
        return str(Chem.MolToSmiles(Chem.RemoveHs(molecule)))


def lewis_structure(structure: Structure, charge: int, multiplicity: int) -> Any:
    """RDKit's molecule, with the atoms in the same order and with their configuration; or None."""
    from rdkit import Chem, rdBase
    from rdkit.Chem.rdDetermineBonds import DetermineBondOrders

    if any(structure.numbers[atom] not in NONMETALS for bond in structure.bonds for atom in bond):
        return None
    # A closed shell; a radical as its anion less an electron, since RDKit would leave allyl three; any other.
    with rdBase.BlockLogs():
        for extra, as_ions in ((0, True), (1, True), (0, False)):
            molecule = _with_single_bonds(structure)
            atoms = list(molecule.GetAtoms())
            try:
                if atoms[1:]:
                    DetermineBondOrders(molecule, charge - extra, as_ions, maxIterations=MOST_TRIALS)
                else:
                    atoms[0].SetFormalCharge(charge)
                for atom in [atom for atom in atoms if _is_lone_anion(atom)][:extra]:
                    atom.SetFormalCharge(0)
                Chem.SanitizeMol(molecule)
            except (ValueError, RuntimeError, IndexError):
                continue
            unpaired = sum(atom.GetNumRadicalElectrons() for atom in atoms)
            fits_spin = (
                multiplicity - 1 <= unpaired <= max(multiplicity - 1, 2) or len(atoms) <= 2
            )  # or as O2
            if Chem.GetFormalCharge(molecule) == charge and fits_spin:
                Chem.AssignStereochemistryFrom3D(molecule)
                return molecule
    return None


def _is_lone_anion(atom: Any) -> bool:
    return atom.GetFormalCharge() == -1 and all(other.GetFormalCharge() < 1 for other in atom.GetNeighbors())


def _with_single_bonds(structure: Structure) -> Any:
    from rdkit import Chem

    molecule, conformer = Chem.RWMol(), Chem.Conformer(len(structure.numbers))
    for number in structure.numbers:
        atom = Chem.Atom(int(number))
        atom.SetNoImplicit(True)
        molecule.AddAtom(atom)
    for first, second in sorted(structure.bonds):
        molecule.AddBond(first, second, Chem.BondType.SINGLE)
    conformer.SetPositions(structure.coordinates * ANGSTROM_PER_BOHR)
    molecule.AddConformer(conformer)
    return molecule.GetMol()
