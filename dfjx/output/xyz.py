"""A frame of an XYZ file."""

from collections.abc import Sequence

import numpy as np


def xyz_frame(title: str, symbols: Sequence[str], columns: np.ndarray) -> str:
    rows = (
        f"{symbol:<3}" + "".join(f" {number:z15.10f}" for number in row)
        for symbol, row in zip(symbols, columns.tolist(), strict=True)
    )
    return "\n".join([str(len(symbols)), title, *rows]) + "\n"
