"""From a SMILES string to an RDKit molecule with all its hydrogens, in the order of dfjx."""

from typing import Any, NamedTuple

from rdkit import Chem

from dfjx.errors import InputError
from dfjx.molecule.bonds import NONMETALS
from dfjx.molecule.building.marks import Marks, read_marks

MAX_ATOMS = 500  # embedding more takes minutes
MAX_LENGTH = 20_000
_ACCEPTOR_VALENCES = {5: 3, 6: 2, 7: 1, 8: 0, 15: 1, 16: 0}  # bonds of an atom with a sextet


class Drawing(NamedTuple):
    molecule: Any
    marks: Marks
    map_numbers: list[int]


def read_drawing(text: str) -> Drawing:
    """An `InputError` goes on from the quoted string."""
    bare = _parsed(text)
    if not all(atom.GetAtomicNum() for atom in bare.GetAtoms()):
        raise InputError("has the wildcard *. Put an atom in its place.")
    molecule, written = Chem.AddHs(bare), bare.GetNumAtoms()
    if molecule.GetNumAtoms() > MAX_ATOMS:
        raise InputError(f"is beyond the limit for a SMILES string, {MAX_ATOMS} atoms. Give coordinates.")
    atoms = list(molecule.GetAtoms())
    implied = {
        n: [h.GetIdx() for h in atoms[n].GetNeighbors() if h.GetIdx() >= written] for n in range(written)
    }
    order = atom_order(atoms)
    map_numbers = [atoms[index].GetAtomMapNum() for index in order]
    for atom in atoms:
        atom.SetAtomMapNum(0)  # or they would make stereocentres of methyl groups
    marks = read_marks(text, implied).renumbered({old: new for new, old in enumerate(order)})
    return Drawing(Chem.RenumberAtoms(molecule, order), marks, map_numbers)


def tidy(molecule: Any) -> None:
    """Find rings, aromaticity and the like, whatever the valences."""
    Chem.SanitizeMol(molecule, Chem.SANITIZE_ALL ^ Chem.SANITIZE_PROPERTIES)


def _parsed(text: str) -> Any:
    # RDKit would stop at a space or a stray character, and return the part before it.
    is_one_word = text.isascii() and text.isprintable() and len(text.split()) == 1
    molecule = Chem.MolFromSmiles(text, sanitize=False) if is_one_word and len(text) < MAX_LENGTH else None
    if molecule is None:
        remedy = "Give one side of the reaction." if ">" in text.replace("->", "") else "Correct it."
        raise InputError(f"is not a valid SMILES string. {remedy}")
    for bond in molecule.GetBonds():
        if not bond.GetBondTypeAsDouble():
            raise InputError("has a bond without an order. Write it as -, =, # or ->.")
    _count_hydrogens_of_acceptors(molecule)
    try:
        tidy(molecule)
        for problem in Chem.DetectChemistryProblems(molecule, Chem.SANITIZE_PROPERTIES):
            if not _has_electrons_for_its_bonds(molecule.GetAtomWithIdx(problem.GetAtomIdx())):
                raise ValueError(problem.Message())
    except (ValueError, RuntimeError) as error:
        has_metal = any(atom.GetAtomicNum() not in NONMETALS for atom in molecule.GetAtoms())
        raise InputError(
            f"is not a valid SMILES string (RDKit, which counts atoms from 0: {str(error).strip()}). "
            f"Correct it{', and write the bond of a lone pair to a metal as ->' * has_metal}."
        ) from None
    Chem.AssignStereochemistry(molecule, cleanIt=True)
    return molecule


def _received(atom: Any) -> int:
    """The dative bonds that point at it, which RDKit counts in its valence."""
    return sum(
        bond.GetBondType() == Chem.BondType.DATIVE and bond.GetEndAtomIdx() == atom.GetIdx()
        for bond in atom.GetBonds()
    )


def _count_hydrogens_of_acceptors(molecule: Any) -> None:
    """An acceptor has a sextet of its own: N->B is H3N-BH3, and CN(C)(C)->O an amine oxide."""
    molecule.UpdatePropertyCache(strict=False)
    for atom in molecule.GetAtoms():
        if _received(atom) and not atom.GetNoImplicit() and atom.GetAtomicNum() in _ACCEPTOR_VALENCES:
            bonds = atom.GetValence(Chem.ValenceType.EXPLICIT) - _received(atom)
            valence = _ACCEPTOR_VALENCES[atom.GetAtomicNum()]
            if any(other.GetAtomicNum() not in NONMETALS for other in atom.GetNeighbors()):
                valence = Chem.GetPeriodicTable().GetDefaultValence(atom.GetAtomicNum())
            atom.SetNumExplicitHs(max(valence - bonds, 0))
            atom.SetNoImplicit(True)


def _has_electrons_for_its_bonds(atom: Any) -> bool:
    """RDKit's table of valences lacks acceptors, and hypervalent atoms such as the chlorine of ClF3."""
    number, bonds = atom.GetAtomicNum(), atom.GetTotalValence() - _received(atom)
    spare = Chem.GetPeriodicTable().GetNOuterElecs(number) - atom.GetFormalCharge() - bonds
    return bool(spare >= 0 and (number > 10 or 2 * bonds + spare <= (8 if number > 2 else 2)))


def atom_order(atoms: list[Any]) -> list[int]:
    """Mapped atoms by their numbers, the other heavy atoms as written, then hydrogens in their atoms' order."""
    mapped = sorted((atom.GetAtomMapNum(), atom.GetIdx()) for atom in atoms if atom.GetAtomMapNum())
    if len(dict(mapped)) < len(mapped):
        raise InputError("has an atom-map number twice. Give each atom its own.")
    order = [index for _, index in mapped]
    order += [atom.GetIdx() for atom in atoms if not atom.GetAtomMapNum() and atom.GetAtomicNum() > 1]
    for index in [*order, *range(len(atoms))]:
        near = [atoms[index], *atoms[index].GetNeighbors()]
        order += [atom.GetIdx() for atom in near if atom.GetIdx() not in order]
    return order
