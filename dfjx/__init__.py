"""Fast molecular DFT with density fitting of the Coulomb and exchange-correlation terms."""

__version__ = "0.1.0"
