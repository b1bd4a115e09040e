"""The stereoisomers that a reaction may give where its product's SMILES string does not say which."""

from collections.abc import Collection
from itertools import permutations, product
from typing import Any

import numpy as np

from dfjx.molecule import graphs
from dfjx.molecule.stereo import Structure, is_achiral, true_features
from dfjx.molecule.toolkit import require_rdkit
from dfjx.units import ANGSTROM_PER_BOHR

MOST_FEATURES = 6


def has_open_features(smiles: str) -> bool:
    molecule = _parsed(smiles)
    from rdkit import Chem

    found = Chem.FindPotentialStereo(molecule) if molecule else ()
    return any(each.specified != Chem.StereoSpecified.Specified for each in found)


def new_features(reactant: Structure, made: Structure) -> set[int]:
    """All atoms but those whose configuration the reactant hands on untouched."""
    reacting = {atom for bond in reactant.bonds ^ made.bonds for atom in bond}
    kept = (each.cores for each in true_features(reactant) if reacting.isdisjoint(each.cores))
    return set(range(len(made.numbers))).difference(*kept)


def enumerated(
    smiles: str, drawn: Structure, atoms: Collection[int], reactant: Structure
) -> dict[str, str] | None:
    """Strings by their names, for each way to set these `atoms` of `drawn`; None if there are too many.

    An achiral reactant gives both enantiomers alike, so one stands for the two.
    """
    from rdkit import Chem, rdBase

    from dfjx.molecule.building.embedding import SEED, embedded
    from dfjx.molecule.building.reading import atom_order

    molecule = Chem.AddHs(_parsed(smiles))
    molecule = Chem.RenumberAtoms(molecule, atom_order(list(molecule.GetAtoms())))
    if [atom.GetAtomicNum() for atom in molecule.GetAtoms()] != list(drawn.numbers):
        return {}
    maps = [atom.GetAtomMapNum() for atom in molecule.GetAtoms()]
    _number(molecule, [0] * len(maps))
    centres, bonds = _open_parts(molecule, atoms)
    if len(centres) + len(bonds) > MOST_FEATURES:
        return None
    is_racemic, seen, found = is_achiral(reactant), set[str](), []
    for signs in product((False, True), repeat=len(centres) + len(bonds)):
        isomer = _with_signs(molecule, centres, bonds, signs)
        strings = {_canonical(isomer), _canonical(_mirrored(isomer) if is_racemic else isomer)}
        if not seen.isdisjoint(strings):
            continue
        seen |= strings
        with rdBase.BlockLogs():
            built = embedded(isomer, SEED, attempts=10)
        if built:  # a bridge allows only some
            name = _face(drawn, built.GetConformer().GetPositions() / ANGSTROM_PER_BOHR, centres)
            descriptors = "rac-" * (len(strings) > 1) + _descriptors(isomer, centres, bonds)
            found.append((name, descriptors, _written(_number(isomer, maps))))
    for column in (0, 1):
        names = [each[column] for each in found]
        if all(names) and len(set(names)) == len(names):
            return {each[column]: each[2] for each in found}
    return {f"isomer {number}": each[2] for number, each in enumerate(found, start=1)}


def _parsed(smiles: str) -> Any:
    require_rdkit()
    from rdkit import Chem, rdBase

    options: Any = Chem.SmilesParserParams()
    options.removeHs = False
    with rdBase.BlockLogs():
        return Chem.MolFromSmiles(smiles, options)


def _number(molecule: Any, maps: list[int]) -> Any:
    for atom, number in zip(molecule.GetAtoms(), maps, strict=True):
        atom.SetAtomMapNum(number)
    return molecule


def _open_parts(molecule: Any, atoms: Collection[int]) -> tuple[list[int], list[int]]:
    """The indices of centres, and of double bonds."""
    from rdkit import Chem

    centres, bonds = [], []
    for each in Chem.FindPotentialStereo(molecule):
        if each.specified == Chem.StereoSpecified.Specified:
            continue
        if each.type == Chem.StereoType.Atom_Tetrahedral and each.centeredOn in atoms:
            centres.append(each.centeredOn)
        elif each.type == Chem.StereoType.Bond_Double:
            bonds += [each.centeredOn] * (molecule.GetBondWithIdx(each.centeredOn).GetBeginAtomIdx() in atoms)
    return centres, bonds


def _with_signs(molecule: Any, centres: list[int], bonds: list[int], signs: tuple[bool, ...]) -> Any:
    from rdkit import Chem

    isomer, tags = Chem.Mol(molecule), Chem.ChiralType
    for index, sign in zip(centres, signs, strict=False):
        isomer.GetAtomWithIdx(index).SetChiralTag(
            tags.CHI_TETRAHEDRAL_CW if sign else tags.CHI_TETRAHEDRAL_CCW
        )
    for index, sign in zip(bonds, signs[len(centres) :], strict=True):
        bond = isomer.GetBondWithIdx(index)
        ends = bond.GetBeginAtom(), bond.GetEndAtom()
        arms = [
            [a.GetIdx() for a in end.GetNeighbors() if a.GetIdx() != o.GetIdx()]
            for end, o in permutations(ends)
        ]
        if all(arms):
            bond.SetStereoAtoms(arms[0][0], arms[1][0])
            bond.SetStereo(Chem.BondStereo.STEREOCIS if sign else Chem.BondStereo.STEREOTRANS)
    Chem.SetDoubleBondNeighborDirections(isomer)
    Chem.AssignStereochemistry(isomer, cleanIt=True, force=True)
    return isomer


def _mirrored(molecule: Any) -> Any:
    from rdkit import Chem

    image = Chem.Mol(molecule)
    for atom in image.GetAtoms():
        atom.InvertChirality()
    return image


def _canonical(molecule: Any) -> str:
    from rdkit import Chem

    return str(Chem.CanonSmiles(_written(molecule)))


def _written(molecule: Any) -> str:
    from rdkit import Chem

    options: Any = Chem.RemoveHsParameters()
    options.removeMapped = options.showWarnings = False
    return str(Chem.MolToSmiles(Chem.RemoveHs(molecule, options)))


def _descriptors(isomer: Any, centres: list[int], bonds: list[int]) -> str:
    """As in (R,S,E), in the order of the string."""
    from rdkit import Chem
    from rdkit.Chem import rdCIPLabeler

    rdCIPLabeler.AssignCIPLabels(labelled := Chem.Mol(isomer))
    parts: list[Any] = [*map(labelled.GetAtomWithIdx, centres), *map(labelled.GetBondWithIdx, bonds)]
    return f"({','.join(part.GetProp('_CIPCode') for part in parts if part.HasProp('_CIPCode'))})"


def _face(drawn: Structure, places: np.ndarray, centres: list[int]) -> str:
    """Of the groups next to a bridgehead: "exo" if all are on the side of the shorter bridge, or "endo"."""
    count, around, faces = len(places), graphs.neighbours(len(places), drawn.bonds), set()
    for centre in centres:
        hydrogens = [atom for atom in around[centre] if drawn.numbers[atom] == 1]
        for head in around[centre] if hydrogens else ():
            steps = graphs.separations(count, frozenset(bond for bond in drawn.bonds if head not in bond))
            arms = sorted(
                (a for a in around[head] if 0 < steps[centre, a] < count), key=steps[centre].__getitem__
            )
            if len(arms) == 2 and steps[centre, arms[0]] < steps[centre, arms[1]]:
                ways = sorted([*steps[centre, arms], steps[arms[0], arms[1]]])
                if ways[2] < ways[0] + ways[1]:  # bridged, not fused
                    to_short, to_long = np.linalg.norm(places[arms] - places[hydrogens[0]], axis=1)
                    faces.add("exo" if to_short > to_long else "endo")
    return faces.pop() if len(faces) == 1 else ""
