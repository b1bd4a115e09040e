"""A reaction's rival `products`, named or from the centres that a SMILES leaves open, and its hint `via`."""

from itertools import combinations

from msgspec.structs import replace

from dfjx.job.context import Context
from dfjx.job.geometry.frame import Frame
from dfjx.job.job import Product
from dfjx.job.other_ends import check_formula, in_order_of, read_beside, structure_of
from dfjx.job.problems import SettingError, quoted
from dfjx.job.settings import Settings
from dfjx.job.structure import to_molecule
from dfjx.job.task_settings import LeftOpen, OpenStereo, Smiles, check_atoms, check_other_end
from dfjx.job.text import without_typography
from dfjx.molecule.molecule import Molecule

MOST_PRODUCTS, MOST_HINTS = 16, 4
PRODUCT, PRODUCTS = ("reaction", "product"), ("reaction", "products")


def with_isomers(settings: Settings, start: Frame, context: Context) -> Settings:
    """With `conformers`, a product whose new centres or double bonds are open becomes `products`."""
    reaction = settings.reaction
    text = reaction.product.smiles if isinstance(reaction.product, Smiles) else ""
    if (
        settings.task != "reaction"
        or settings.conformers is False
        or not text
        or reaction.products
        or reaction.guess
    ):
        return settings
    from dfjx.molecule import isomers

    text, unheard = without_typography(text).strip(), replace(context, notes=[], warnings=[])
    if not isomers.has_open_features(text):
        return settings
    drawn = read_beside(start, Smiles(smiles=text), PRODUCT, settings, unheard)
    matched, _ = in_order_of(start, drawn, [isinstance(settings.geometry, Smiles), True], PRODUCT, unheard)
    order = [drawn.atoms.index(atom) for atom in matched.atoms]
    new = isomers.new_features(structure_of(start), structure_of(matched))
    named = isomers.enumerated(
        text, structure_of(drawn), {order[atom] for atom in new} & drawn.open_stereo, structure_of(start)
    )
    if named is None or len(named) > MOST_PRODUCTS:
        raise SettingError(PRODUCT, "it leaves too many new centres open. Mark some with @, / or \\.")
    if len(named) < 2:
        return settings
    context.notes.append(f"The product's isomers compete: {'; '.join(f'{n} {s}' for n, s in named.items())}.")
    products = {name: Smiles(smiles=smiles) for name, smiles in named.items()}
    left_open = dict.fromkeys(named, LeftOpen(optional=True))
    return replace(settings, reaction=replace(reaction, product=None, products=products, left_open=left_open))


def read(
    settings: Settings, start: Frame, product: Molecule | None, context: Context
) -> tuple[tuple[Product, ...], tuple[Molecule, ...], Settings]:
    """The products and the intermediates; and the settings, with these as blocks in the order of `start`."""
    reaction = settings.reaction
    if settings.task != "reaction":
        return (), (), replace(settings, reaction=replace(reaction, products={}, via=(), left_open={}))
    _check_keys(settings)
    products = (
        [Product("product", product, reaction.free_atoms, reaction.open_stereo.product)] if product else []
    )
    blocks, left_open, reactant = {}, {}, to_molecule(start, replace(context, notes=[], warnings=[]))
    for name, value in reaction.products.items():
        key, said = (*PRODUCTS, name), reaction.left_open.get(name)
        said = said or LeftOpen(free_atoms=reaction.free_atoms, open_stereo=reaction.open_stereo.product)
        frame = read_beside(start, value, key, settings, context)
        if any(is_string := [isinstance(each, Smiles) for each in (settings.geometry, value)]):
            frame, found = in_order_of(start, frame, is_string, key, context)
            said = replace(said, free_atoms=found["free_atoms"], open_stereo=found["open_stereo"].product)
        molecule = to_molecule(frame, context)
        check_other_end(key, reactant, molecule)
        check_atoms(("reaction", "left_open", name), said.free_atoms + said.open_stereo, reactant)
        products.append(Product(name, molecule, said.free_atoms, said.open_stereo, said.optional))
        blocks[name], left_open[name] = frame.block(), said
    _check_distinct(products)
    hints = _hints(settings, start, products[0].molecule, context) if products else []
    if blocks:  # all must come from one isomer of the reactant
        reaction = replace(reaction, products=dict(blocks), left_open=left_open, open_stereo=OpenStereo())
    settings = replace(settings, reaction=replace(reaction, via=tuple(frame.block() for frame in hints)))
    return tuple(products), tuple(to_molecule(frame, context) for frame in hints), settings


def _check_keys(settings: Settings) -> None:
    reaction = settings.reaction
    if reaction.products and reaction.product is not None:
        raise SettingError(PRODUCTS, "it stands in place of `product`. Give one of the two.")
    if reaction.guess is not None and (reaction.via or len(reaction.products) > 1):
        raise SettingError(
            ("reaction", "guess"),
            "one saddle cannot serve several steps or products. Remove this key or those.",
        )
    for key, most in (("products", MOST_PRODUCTS), ("via", MOST_HINTS)):
        if len(getattr(reaction, key)) > most:
            raise SettingError(("reaction", key), f"the limit is {most}. Split the job.")
    if "" in reaction.products:
        raise SettingError(PRODUCTS, "a name is empty. Give one.")
    for name in reaction.left_open.keys() - reaction.products.keys():
        raise SettingError(("reaction", "left_open"), f"{quoted(name)} is none of `products`. Remove it.")


def _check_distinct(products: list[Product]) -> None:
    """Or one would be counted twice."""
    if not products[1:]:
        return
    from dfjx.molecule.stereo import Structure, same_stereoisomer

    for pair in combinations(products, 2):
        one, other = (
            Structure.of(each.molecule.numbers, each.molecule.coordinates, [a - 1 for a in each.open_stereo])
            for each in pair
        )
        is_free = any(len(each.free_atoms) == len(one.numbers) for each in pair)
        if (is_free or one.bonds == other.bonds) and (
            same_stereoisomer(one, other) or same_stereoisomer(other, one)
        ):
            raise SettingError(
                (*PRODUCTS, pair[1].name),
                f"it may be the same compound as {quoted(pair[0].name)}. Remove one, or mark their stereochemistry.",
            )


def _hints(settings: Settings, start: Frame, product: Molecule, context: Context) -> list[Frame]:
    """Each is matched to the one before. Between files, that is done only if its elements are out of order."""
    frames = [start]
    for number, value in enumerate(settings.reaction.via, start=1):
        from dfjx.molecule.atom_mapping import best_matchings
        from dfjx.molecule.bonds import find_bonds

        key = ("reaction", "via", str(number))
        frame = read_beside(start, value, key, settings, replace(context, warnings=[]))
        check_formula(key, start, frame)
        before, hint = structure_of(frames[-1]), structure_of(frame)
        if isinstance(value, Smiles) or list(hint.numbers) != list(before.numbers):
            free, last = [0] * len(hint.numbers), find_bonds(product.numbers, product.coordinates)
            orders = best_matchings(before, hint, [free, free]).orders
            order = min(orders, key=lambda order: len(hint.in_order(order).bonds ^ last))
            frame = replace(frame, atoms=tuple(frame.atoms[atom] for atom in order))
        frames.append(frame)
    return frames[1:]
