"""The search for conformers: `sampling` on GFN2-xTB, then `ranking` and `refining` with DFT, in one `funnel`."""
