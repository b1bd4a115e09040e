"""How many points each atom gets on a named grid. benchmarks/grid_error.py measures what they achieve."""

from dfjx.method import GridSize
from dfjx.system.elements import period_of
from dfjx.xc import Functional

# For each name: hydrogen and helium, the second period, and the radial points added for each later period.
_SMOOTH = {
    "coarse": (GridSize(30, 194), GridSize(40, 194), 10),
    "medium": (GridSize(40, 302), GridSize(55, 434), 15),
    "fine": (GridSize(60, 590), GridSize(80, 770), 20),
    "ultrafine": (GridSize(100, 974), GridSize(130, 1202), 30),
}
# These switch between limits within a thin shell, which takes radial points to resolve.
_SWITCHING = {
    "coarse": (GridSize(40, 194), GridSize(60, 194), 15),
    "medium": (GridSize(60, 302), GridSize(100, 434), 25),
    "fine": (GridSize(100, 590), GridSize(160, 770), 40),
    "ultrafine": (GridSize(160, 974), GridSize(250, 1202), 50),
}


def grid_size(grid: str | GridSize, functional: Functional, number: int) -> GridSize:
    if isinstance(grid, GridSize):
        return grid
    switching = functional.needs_laplacian or any("scan" in part for part in functional.parts)
    first, second, step = (_SWITCHING if switching else _SMOOTH)[grid]
    period = period_of(number)
    return first if period == 1 else GridSize(second.radial + step * (period - 2), second.angular)
