"""Telling wells apart and counting them, on shapes whose symmetry is known."""

import math

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import AllChem, rdMolTransforms
from scipy.spatial.transform import Rotation

from dfjx.job import load_job
from dfjx.molecule.stereo import Structure
from dfjx.search.conformers.compound import Compound
from dfjx.search.conformers.forecast import Forecast
from dfjx.search.conformers.likeness import Likeness, Shapes
from dfjx.search.conformers.moves import Moves
from dfjx.search.conformers.proposals import Proposer
from dfjx.search.conformers.weights import counted_rotamers, populations
from dfjx.units import ANGSTROM_PER_BOHR
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL


def built(smiles):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=7)
    AllChem.MMFFOptimizeMolecule(molecule, maxIters=2000)
    return molecule


def shape_of(molecule):
    return molecule.GetConformer().GetPositions() / ANGSTROM_PER_BOHR


def compound_of(molecule):
    shape = shape_of(molecule)
    return Compound([Structure.of([atom.GetAtomicNum() for atom in molecule.GetAtoms()], shape)], shape)


def chain(molecule, *torsions):
    copy = Chem.Mol(molecule)
    for first, angle in enumerate(torsions):
        rdMolTransforms.SetDihedralDeg(copy.GetConformer(), *range(first, first + 4), angle)
    return shape_of(copy)


def test_the_rotamers_of_hexane_fall_into_its_ten_classes():
    hexane = built("CCCCCC")
    likeness = Likeness(compound_of(hexane))
    seen, members = Shapes(likeness), []
    for torsions in np.ndindex(3, 3, 3):
        shape = chain(hexane, *(60.0 + 120 * n for n in torsions))
        if (index := seen.find(shape)) is None:
            index = seen.add(shape)
            members.append([])
        members[index].append(shape)
    assert len(members) == 10
    firsts = [shapes[0] for shapes in members]
    counts = counted_rotamers(
        list(map(likeness.mirror_images, firsts)), list(map(likeness.rotations, firsts))
    )
    assert counts == [len(shapes) for shapes in members]


@pytest.mark.parametrize(
    "smiles", ["CC(C)(C)c1ccc(CCO)cc1", "OC[C@H](O)[C@H](O)CO", "C1CCCCCCC1", "FC(F)(F)C(=O)N(C)C", "CC#CCO"]
)
def test_a_shape_is_itself_however_it_is_numbered_and_placed(smiles):
    molecule, random = built(smiles), np.random.default_rng(1)
    compound = compound_of(molecule)
    seen = Shapes(Likeness(compound), [compound.shape])
    orders = molecule.GetSubstructMatches(molecule, uniquify=False, maxMatches=2000)
    for order in random.choice(orders, 8):
        moved = Rotation.random(rng=random).apply(compound.shape[order]) + random.normal(0, 5, 3)
        assert seen.find(moved + random.normal(0, 0.02, moved.shape)) == 0


def test_a_hydroxyl_group_makes_a_conformer_and_a_methyl_group_none():
    molecule = built("Cc1ccc(CCCO)cc1")
    likeness = Likeness(compound_of(molecule))
    for pattern, is_same in (("[H]OCC", False), ("[H][CH3]cc", True)):
        atoms, turned = molecule.GetSubstructMatch(Chem.MolFromSmarts(pattern)), Chem.Mol(molecule)
        now = rdMolTransforms.GetDihedralDeg(turned.GetConformer(), *atoms[::-1])
        rdMolTransforms.SetDihedralDeg(turned.GetConformer(), *atoms[::-1], now + 60)
        assert likeness.same(shape_of(molecule), shape_of(turned)) == is_same


@pytest.mark.parametrize(
    ("smiles", "sigma"),
    [("O", 2), ("N", 3), ("C", 12), ("CC", 6), ("c1ccccc1", 12), ("O=C=O", 2), ("[Ne]", 1)],
)
def test_symmetry_numbers(smiles, sigma):
    compound = compound_of(built(smiles))
    likeness = Likeness(compound)
    assert (likeness.rotations(compound.shape), likeness.mirror_images(compound.shape)) == (sigma, 1)
    assert not Moves(compound).variety


@pytest.mark.parametrize(
    "smiles",
    ["C[C@H](O)[C@H](C)O", "C[C@H](O)[C@@H](C)O", "C/C=C/[C@H]1CC[C@@H](C)CN1C", "CCCO.O"],
)
def test_proposals_keep_the_configuration_that_rdkit_reads(smiles):
    molecule, random = built(smiles), np.random.default_rng(2)
    if "." in smiles:
        places = molecule.GetConformer().GetPositions()
        places[list(Chem.GetMolFrags(molecule)[1])] += [0, 0, 3.5]
        molecule.GetConformer().SetPositions(places)
    compound = compound_of(molecule)
    mirrored = smiles.replace("@@", "!").replace("@", "@@").replace("!", "@")
    assert compound.is_achiral == (Chem.CanonSmiles(mirrored) == Chem.CanonSmiles(smiles))
    proposer = Proposer(compound, 0, 1, 1.0)
    made = [proposer.fresh(random) for _ in range(4)]
    made += [proposer.near(compound.shape, random, is_raw=bool(n % 2)) for n in range(10)]
    assert sum(map(bool, made)) > 8
    for proposal in filter(None, made):
        molecule.GetConformer().SetPositions(proposal.shape * ANGSTROM_PER_BOHR)
        Chem.AssignStereochemistryFrom3D(molecule)
        assert Chem.MolToSmiles(Chem.RemoveHs(molecule)) == Chem.CanonSmiles(smiles)


def test_a_hindered_biaryl_is_chiral_and_a_free_one_is_not():
    assert not compound_of(built("Oc1ccc2ccccc2c1-c1c(O)ccc2ccccc12")).is_achiral
    assert compound_of(built("Oc1ccccc1-c1ccccc1O")).is_achiral


def test_populations_of_two_levels():
    gap, kt = 0.6 / KCAL, 0.592485 / KCAL
    found, share = populations([-5.0, -5.0 + gap], [1, 2], 298.15), 2 * math.exp(-gap / kt)
    assert found.weights[1] == pytest.approx(share / (1 + share), rel=1e-5)
    assert found.free_energy == pytest.approx(-5 - kt * math.log(1 + share), abs=1e-8)
    warmer, colder = (populations([-5.0, -5.0 + gap], [1, 2], 298.15 + step).free_energy for step in (1, -1))
    assert found.entropy == pytest.approx((colder - warmer) / 2, rel=1e-4)


def test_a_forecast_finds_the_family_that_the_cheap_method_underrates():
    random = np.random.default_rng(3)
    is_folded = np.arange(200) >= 180
    contacts = random.normal(0, 0.1, (200, 12)) + np.outer(is_folded, np.ones(12))
    cheap = (random.uniform(0, 2, 200) + 2 * is_folded) / KCAL
    true, known = cheap - 4 * is_folded / KCAL, {}
    for _ in range(3):
        known |= {n: true[n] for n in Forecast(cheap, contacts, known).promising(8, 3 / KCAL)}
    assert true.argmin() in known and true.argmin() not in np.argsort(cheap)[:100]


def test_a_chelate_is_itself_when_its_like_ligands_trade_places():
    frame = load_job({"geometry": {"smiles": "C1C[NH2]->[Pd](Cl)(Cl)<-[NH2]1"}}).molecule
    compound = Compound([Structure.of(frame.numbers, frame.coordinates)], frame.coordinates)
    swapped = frame.coordinates.copy()
    swapped[[4, 5]] = swapped[[5, 4]]
    assert frame.numbers[4:6] == (17, 17)
    assert Shapes(Likeness(compound), [compound.shape]).find(compound.oriented(-swapped)) == 0
