"""What a search for mechanisms is made of, against brute force, counting by hand and rate equations."""

from itertools import permutations
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import expm

from dfjx.job import load_job
from dfjx.molecule import graphs, metals, valence
from dfjx.molecule.atom_mapping import best_matchings, further_matchings
from dfjx.molecule.naming import smiles_of
from dfjx.molecule.stereo import Structure
from dfjx.search import rates
from dfjx.workflow.reaction.crossing import Crossing
from dfjx.workflow.reaction.pathway import meet
from dfjx.workflow.reaction.selectivity import in_words

pytest.importorskip("rdkit")


def built(smiles):
    molecule = load_job({"geometry": {"smiles": smiles}, "basis": "def2-SVP"}).molecule
    return Structure.of(molecule.numbers, molecule.coordinates)


def matched(reactant, product):
    start, end = built(reactant), built(product)
    free = [[0] * len(start.numbers)] * 2
    found = best_matchings(start, end, free), further_matchings(start, end, free)
    return start, *([end.in_order(order) for order in each.orders] for each in found)


def kind(start, after):
    return tuple(sorted(graphs.atom_classes(start.numbers, start.bonds, after)))


@pytest.mark.parametrize(
    ("reactant", "product"),
    [
        ("CC=O", "C=CO"),
        ("C=O.O", "OCO"),
        ("COC=O.[OH-]", "[O-]C=O.CO"),
        ("CCF", "C=C.F"),
        ("N=CO.O", "NC=O.O"),
    ],
)
def test_the_matchings_are_all_that_lie_within_two_bonds_of_the_fewest(reactant, product):
    start, fewest, further = matched(reactant, product)
    places = [
        [n for n, z in enumerate(start.numbers) if z == element] for element in sorted(set(start.numbers))
    ]
    orders = [np.arange(len(start.numbers))]
    for atoms in places:
        orders = [
            np.put(new := old.copy(), atoms, each) or new for old in orders for each in permutations(atoms)
        ]
    every = {fewest[0].in_order(order.tolist()).bonds for order in orders}
    least = min(len(start.bonds ^ bonds) for bonds in every)
    for found, count in ((fewest, least), (further, least + 2)):
        expected = {kind(start, bonds) for bonds in every if len(start.bonds ^ bonds) == count}
        assert sorted(kind(start, end.bonds) for end in found) == sorted(expected)


@pytest.mark.parametrize(
    ("reactant", "product", "likeliest"),
    [
        ("C=O.N", "C=N.O", "NCO"),
        ("CC(=O)Cl.[F-]", "CC(=O)F.[Cl-]", "CC([O-])(F)Cl"),
        ("C=CC=C.C=C", "C1=CCCCC1", None),
    ],
)
def test_the_likeliest_intermediate(reactant, product, likeliest):
    start, (end, *_), _ = matched(reactant, product)
    found = valence.halfway(start.numbers, start.bonds, end.bonds)
    if likeliest is None:  # only a diradical lies between
        assert not found
    else:
        wanted = built(likeliest)
        assert graphs.same_bonds(start.numbers, [found[0]], [wanted.bonds], wanted.numbers)


@pytest.mark.parametrize(
    ("smiles", "carbon", "count"),
    [
        ("CCC", 0, 6),
        ("CCC", 1, 2),
        ("CC(C)(C)Cl", 0, 9),
        ("Cc1ccccc1", 2, 2),
        ("Cc1ccccc1", 4, 1),
        ("CC[C@H](C)Cl", 1, 1),
    ],
)
def test_equivalent_hydrogens_are_counted(smiles, carbon, count):
    molecule = built(smiles)
    lost = next(
        bond for bond in sorted(molecule.bonds) if bond[0] == carbon and molecule.numbers[bond[1]] == 1
    )
    assert rates.equivalent_sites(molecule, molecule.bonds - {lost}) == count


@pytest.mark.parametrize("seed", range(5))
def test_shares_are_those_of_the_rate_equations(seed):
    """The reactant 0 gives the product 3 at once, and the intermediate 1, which gives 4, or 5 by way of 2."""
    random = np.random.default_rng(seed)
    wells, steps = random.uniform(-2, 2, 3), [(0, 3), (0, 1), (1, 4), (1, 2), (2, 5)]
    tops = dict(zip(steps, random.uniform(3, 7, 5), strict=True))
    matrix = np.zeros((6, 6))
    for (low, high), top in tops.items():
        for one, other in [(low, high), (high, low)][: 1 + (high < 3)]:
            matrix[[other, one], one] += np.array([1, -1]) * np.exp(wells[one] - top)
    chains = [
        [(step[1], tops[step]) for step in way] for way in (steps[:1], steps[1:3], [steps[1], *steps[3:]])
    ]
    assert rates.branching(chains) == pytest.approx(expm(matrix * 1e7)[3:, 0], abs=1e-6)
    assert rates.branching([[(stop, 5e5 + top) for stop, top in each] for each in chains]) == pytest.approx(
        rates.branching(chains)
    )


def test_a_slipped_ring_is_the_same_complex_and_a_lost_ligand_is_not():
    arene = built("[PH3]->[Pd]1(<-[PH3])<-[cH]2cccc[cH]->12")
    metal, donor, carbon = 1, 0, 3
    slipped = arene.coordinates.copy()
    ring = [
        n
        for n in range(len(slipped))
        if graphs.separations(len(slipped), arene.bonds - metals.at_metal(arene.numbers, arene.bonds))[
            carbon, n
        ]
        < 9
    ]
    slipped[ring] += arene.coordinates[carbon + 1] - arene.coordinates[carbon]
    found = arene.at(slipped)
    assert found.bonds != arene.bonds and metals.read_as(found, [arene, arene]).bonds == arene.bonds

    lost = arene.coordinates.copy()
    phosphine = [donor, *(b for a, b in arene.bonds if a == donor and b != metal)]
    lost[phosphine] += 2 * (lost[donor] - lost[metal])
    assert metals.read_as(arene.at(lost), [arene, arene]).bonds == arene.bonds - {(donor, metal)}


def test_a_methyl_group_migrates_to_a_carbonyl_beside_it():
    carbonyls = "(<-[C-]#[O+])" * 3 + "<-[C-]#[O+]"
    start, (end, *_), _ = matched(f"C[Mn](<-[C-]#[O+]){carbonyls}", f"CC(=O)[Mn]{carbonyls}")
    ways = start.coordinates - start.coordinates[1]
    trans = min((2, 4, 6, 8, 10), key=lambda atom: ways[atom] @ ways[0])
    ((_, reacting),) = end.bonds - start.bonds
    order = np.arange(len(start.numbers))
    order[[reacting, reacting + 1, trans, trans + 1]] = [trans, trans + 1, reacting, reacting + 1]
    mended = end.in_order(metals.with_ligands_in_place(start, end, order.tolist(), range(len(order))))
    ((_, reacting),) = mended.bonds - start.bonds
    assert abs(ways[reacting] @ ways[0]) < 3


def test_a_phosphorane_has_a_plain_name():
    assert smiles_of(built("C1CO[PH3]1"), 0, 1) == "C1C[PH3]O1"


@pytest.mark.parametrize(
    ("products", "parts", "words"),
    [
        (["C[C@H](F)Cl", "C[C@@H](F)Cl"], [0.97, 0.03], "ee 94% (er 97:3)"),
        (["C[C@H](F)Cl.C[C@H](N)F", "C[C@@H](F)Cl.C[C@H](N)F"], [1, 0], "ee above 99.9% (er above 99.9:0.1)"),
        (["C[C@H](F)[C@H](C)Cl", "C[C@H](F)[C@@H](C)Cl"], [0.52, 0.48], "dr 52:48"),
        (["C/C=C/C", "C/C=C\\C", "C=CCC"], [0.6, 0.3, 0.1], "ratio 60:30:10"),
    ],
)
def test_a_selectivity_is_written_as_chemists_do(products, parts, words):
    assert in_words(list(map(built, products)), parts)["selectivity"] == words


def test_steps_meet_only_in_one_isomer_of_their_intermediate():
    def step(side, other, falls_from=None):
        sides = (side, other)
        return SimpleNamespace(ends=sides, best=Crossing(None, sides=sides, falls_from=falls_from))

    syn, anti = built("C[C@H](O[Li])[C@H](C)C=O"), built("C[C@H](O[Li])[C@@H](C)C=O")
    apart = syn._replace(bonds=syn.bonds - {(2, 3)})
    for falls_from in (None, 0):
        assert meet(step(apart, syn), step(syn, apart, falls_from))
        assert not meet(step(apart, anti), step(syn, apart, falls_from))


def test_like_arms_of_a_chelate_trade_places():
    chelate = built("C1C[NH2]->[Pt@SP1](Cl)(Br)<-[NH2]1")
    order = graphs.swapping(chelate.numbers, chelate.bonds, 2, 6)
    assert (order[:7], chelate.in_order(order).bonds) == ([1, 0, 6, 3, 4, 5, 2], chelate.bonds)
    assert graphs.swapping(chelate.numbers, chelate.bonds, 4, 5) is None
