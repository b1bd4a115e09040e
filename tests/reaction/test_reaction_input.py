import json

import pytest

from dfjx.errors import InputError
from dfjx.job import load_job
from dfjx.molecule.bonds import distances, find_bonds

HCN, HNC = "C 0 0 0\nN 0 0 1.15\nH 0 0 -1.07\n", "C 0 0 0\nN 1.17 0 0\nH 2.17 0 0\n"


@pytest.mark.parametrize(
    ("reactant", "product", "formed", "broken"),
    [
        ("CBr.[Cl-]", "CCl.[Br-]", {(0, 2)}, {(0, 1)}),
        ("[Cl-].CCl", "ClC.[Cl-]", {(0, 1)}, {(1, 2)}),
        ("[Cl-].CCl", "[Cl-].CCl", {(0, 1)}, {(1, 2)}),
        ("C=CC=C.C=C", "C1=CCCCC1", 2, 0),
        ("C=COCC=C", "C=CCCC=O", 1, 1),
        ("C=CO", "CC=O", {(0, 6)}, {(2, 6)}),
        ("C.[OH]", "O.[CH3]", 1, 1),
        ("[CH3].[H][H]", "[H].C", 1, 1),
        ("CC(C)Cc1ccc(cc1)C(C)C(=O)OC.[OH-]", "CO.[O-]C(=O)C(C)c1ccc(CC(C)C)cc1", 2, 2),
        (
            "[CH2:1]=[CH:2][O:3][CH2:4][CH:5]=[CH2:6]",
            "[CH2:4]=[CH:5][CH2:6][CH2:1][CH:2]=[O:3]",
            {(0, 5)},
            {(2, 3)},
        ),
    ],
)
def test_the_atoms_of_two_smiles_are_matched(reactant, product, formed, broken):
    pytest.importorskip("rdkit")
    keys = {"geometry": {"smiles": reactant}, "reaction": {"product": {"smiles": product}}}
    job = load_job(keys | {"task": "reaction", "basis": "sto-3g"})
    before, after = (find_bonds(end.numbers, end.coordinates) for end in (job.molecule, job.product))
    for found, expected in ((after - before, formed), (before - after, broken)):
        assert len(found) <= expected if isinstance(expected, int) else found == expected
    assert before != after and load_job(job.resolved).resolved == job.resolved


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"reaction": {}}, "needs its other end"),
        ({"reaction": {"product": HCN}}, "same structure"),
        ({"reaction": {"product": HNC.replace("N", "O")}}, "reaction.product: atom 2 is O"),
        ({"reaction": {"product": HNC, "guess": "C 0 0 0\nN 0 0 1.2\n"}}, "reaction.guess: it has 2 atoms"),
        ({"reaction": {"product": HNC, "products": {"a": HNC}}}, "one of the two"),
        ({"reaction": {"products": [HNC]}}, "give each product a name"),
        ({"reaction": {"products": {"a": {}}}}, "`smiles` is missing"),
        ({"reaction": {"products": {"a": HNC, "b": HCN}}}, "products.b: it is the same structure"),
        ({"reaction": {"products": {"a": HNC, "b": HNC}}}, "same compound as 'a'"),
        ({"reaction": {"products": {"a": HNC, " a": HNC}}}, "given twice"),
        ({"reaction": {"products": {"a": HNC, "b": HNC.replace("N", "O")}}}, "products.b: atom 2 is O"),
        ({"reaction": {"product": HNC, "via": [HNC.replace("N", "O")]}}, "via.1: it is CHO"),
        ({"reaction": {"product": HNC, "via": [HNC], "guess": HNC}}, "one saddle cannot serve"),
        ({"optimization": {"frozen": [1]}}, "no constraints"),
        ({"thermochemistry": {"symmetry_number": 2}}, "has its own"),
        ({"scheme": "one-shot"}, "energies only"),
    ],
)
def test_a_bad_reaction_is_refused_before_any_computing(keys, words):
    with pytest.raises(InputError, match=words):
        load_job(
            {"geometry": HCN, "basis": "sto-3g", "task": "reaction", "reaction": {"product": HNC}} | keys
        )


def reaction_job(reactant, conformers=False, **reaction):
    pytest.importorskip("rdkit")
    keys = {"geometry": {"smiles": reactant}, "task": "reaction", "basis": "sto-3g", "conformers": conformers}
    job = load_job(keys | {"reaction": reaction})
    again = load_job(json.loads(json.dumps(job.resolved)))
    assert again.resolved == job.resolved
    assert [(p.name, p.free_atoms, p.optional) for p in again.products] == [
        (p.name, p.free_atoms, p.optional) for p in job.products
    ]
    return job


@pytest.mark.parametrize(
    ("reactant", "product", "names"),
    [
        ("C1=CCC=C1.C=CC=O", "O=CC1CC2C=CC1C2", {"endo", "exo"}),
        ("CCC(C)Cl", "CC=CC.Cl", {"(E)", "(Z)"}),
        ("C[C@H](F)Br.[Cl-]", "CC(F)Cl.[Br-]", {"(R)", "(S)"}),
        ("CC=O.C#N", "CC(O)C#N", {"product"}),  # a racemate is one channel
        ("CC(F)CBr.[Cl-]", "CC(F)CCl.[Br-]", {"product"}),  # the centre takes no part
        ("CC(F)C=O.[C-]#N", "CC(F)[CH:1]([O-])C#N", {"(R)", "(S)"}),
    ],
)
def test_new_centres_left_open_compete(reactant, product, names):
    job = reaction_job(reactant, True, product={"smiles": product})
    assert {each.name for each in job.products} == names
    assert [each.name for each in reaction_job(reactant, product={"smiles": product}).products] == ["product"]


def test_endo_is_the_adduct_whose_group_lies_under_the_double_bond():
    job = reaction_job("C1=CCC=C1.C=CC=O", True, product={"smiles": "O=CC1CC2C=CC1C2"})
    bridge, formyl = 2, 7
    gaps = {each.name: distances(each.molecule.coordinates)[bridge, formyl] for each in job.products}
    assert gaps["endo"] > gaps["exo"] + 0.5


def test_products_keep_their_names_and_hints_get_the_reactant_s_order(tmp_path):
    products = {"Enol (Z) <b>": {"smiles": "C=CO"}, 2: {"smiles": "C1CO1"}}
    job = reaction_job("CC=O", products=products, via={"smiles": "O[C]C"})
    assert [each.name for each in job.products] == ["Enol (Z) <b>", "2"]
    assert job.via[0].numbers == job.molecule.numbers and job.product is job.products[0].molecule

    (tmp_path / "half way.xyz").write_text("3\n\nH 0.5 1.1 0\nC 0 0 0\nN 1.18 0 0\n")
    (tmp_path / "job.yaml").write_text(
        f"geometry: {json.dumps(HCN)}\ntask: reaction\nreaction:\n  products: {{HNC: {json.dumps(HNC)}}}\n"
        "  via: half way.xyz\n"
    )
    assert load_job(tmp_path / "job.yaml").via[0].symbols == ["C", "N", "H"]
