"""Exchange-correlation functionals: their names here, their values in `dfjx.xc.evaluator`."""

from dfjx.xc.functional import Functional
from dfjx.xc.names import listed_functionals, resolve_functional, split_dispersion

__all__ = ["Functional", "listed_functionals", "resolve_functional", "split_dispersion"]
