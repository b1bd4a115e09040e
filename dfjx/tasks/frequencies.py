"""The task `frequencies`, which may also follow a search."""

from dataclasses import asdict

from dfjx.search.motions import Constraints
from dfjx.search.surface import Point
from dfjx.search.symmetry import symmetry_number
from dfjx.search.thermochemistry import ideal_gas
from dfjx.search.vibrations import NOISE_WAVENUMBER, Vibrations, harmonic_analysis, isotope_masses
from dfjx.tasks.progress import progress_bar
from dfjx.tasks.search_run import SearchRun
from dfjx.units import KCAL_PER_MOL_PER_HARTREE

STATIONARY_FORCE = 4.5e-4  # hartree/bohr; the loosest default among the common programs


def frequencies(run: SearchRun) -> None:
    point = run.evaluate_tightly(run.start)
    run.settle_on(point)
    analyse_vibrations(run, point)


def analyse_vibrations(run: SearchRun, point: Point) -> Vibrations:
    log = run.log
    log.section("Harmonic frequencies")
    if (force := Constraints().largest_force(point)) > STATIONARY_FORCE:
        log.warn(
            f"The geometry is not stationary: its largest force is {force:.1e} hartree/bohr. Frequencies and "
            "thermochemistry hold only where it is optimised with the same method and without constraints."
        )
    with progress_bar(run.context, "Displaced gradients") as progress:
        vibrations = harmonic_analysis(run.surface, point, progress)
    wavenumbers = vibrations.wavenumbers
    run.results |= {"frequencies": wavenumbers, "ir_intensities": vibrations.intensities}
    if len(wavenumbers):
        run.files.modes(point, vibrations)
        log.line(f"  {'Mode':>4}  {'cm⁻¹':>10}   {'IR (km/mol)':>11}  {'Mass (amu)':>10}")
    rows = zip(wavenumbers, vibrations.intensities, vibrations.reduced_masses, strict=True)
    for number, (wavenumber, intensity, mass) in enumerate(rows, start=1):
        mark = "i" if wavenumber < 0 else " "
        log.line(f"  {number:4d}  {abs(wavenumber):10.2f}{mark}  {intensity:11.3f}  {mass:10.4f}")
    if any(-NOISE_WAVENUMBER <= wavenumber < 0 for wavenumber in wavenumbers):
        log.warn(
            f"An imaginary frequency below {NOISE_WAVENUMBER:g} cm⁻¹ is taken for noise, and is missing "
            "from the thermochemistry. `convergence: tight` and `grid: fine` usually remove it."
        )
    _thermochemistry(run, point, vibrations)
    return vibrations


def _thermochemistry(run: SearchRun, point: Point, vibrations: Vibrations) -> None:
    settings, numbers, log = run.job.thermochemistry, run.surface.numbers, run.log
    gas = ideal_gas(
        point.energy,
        point.coordinates,
        isotope_masses(numbers),
        vibrations.wavenumbers,
        multiplicity=run.job.molecule.multiplicity,
        symmetry_number=settings.symmetry_number or symmetry_number(numbers, point.coordinates),
        temperature=settings.temperature,
        pressure=settings.pressure,
        low_mode_cutoff=settings.low_mode_cutoff,
    )
    run.results["thermochemistry"] = asdict(gas)
    log.section(f"Thermochemistry of the ideal gas at {gas.temperature:g} K and {gas.pressure:g} atm")
    if imaginary := sum(vibrations.wavenumbers < 0):
        log.field("Imaginary modes left out", f"{imaginary:15d}")
    log.field("Symmetry number", f"{gas.symmetry_number:15d}")
    log.field("Entropy", f"{gas.entropy * KCAL_PER_MOL_PER_HARTREE * 1000:15.3f} cal/(mol K)")
    run.show_energy("Zero-point energy", gas.zero_point_energy)
    run.show_energy("H - E", gas.enthalpy - point.energy)
    run.show_energy("G - E", gas.free_energy - point.energy)
    log.field("Enthalpy H", f"{gas.enthalpy:15.9f} hartree")
    log.field(
        "Free energy G", f"{gas.free_energy:15.9f} hartree, low modes damped at {gas.low_mode_cutoff:g} cm⁻¹"
    )
    log.field("Harmonic G", f"{gas.harmonic_free_energy:15.9f} hartree")
