"""Making, telling apart and counting conformers, on any surface."""
