"""The functionals that have everyday names, so that common jobs need not load libxc."""

from typing import NamedTuple

from dfjx.xc.functional import Family


class Entry(NamedTuple):
    family: Family
    parts: str  # libxc's names, with + between them
    aliases: str = ""  # other programs' spellings, beyond letter case and hyphens
    parent: str = ""  # the tau functional that a Laplacian form derives from


CATALOGUE = {
    "SVWN5": Entry("lda", "lda_x+lda_c_vwn", "LDA LSD LSDA SVWN VWN5"),
    "SVWN-RPA": Entry("lda", "lda_x+lda_c_vwn_rpa"),
    "SPW92": Entry("lda", "lda_x+lda_c_pw_mod"),
    "PWLDA": Entry("lda", "lda_x+lda_c_pw"),
    "PBE": Entry("gga", "gga_x_pbe+gga_c_pbe", "PBEPBE PBE96"),
    "revPBE": Entry("gga", "gga_x_pbe_r+gga_c_pbe"),
    "RPBE": Entry("gga", "gga_x_rpbe+gga_c_pbe"),
    "PBEsol": Entry("gga", "gga_x_pbe_sol+gga_c_pbe_sol"),
    "BLYP": Entry("gga", "gga_x_b88+gga_c_lyp"),
    "BP86": Entry("gga", "gga_x_b88+gga_c_p86", "B-P"),
    "BVP86": Entry("gga", "gga_x_b88+gga_c_p86vwn"),
    "BPBE": Entry("gga", "gga_x_b88+gga_c_pbe"),
    "BPW91": Entry("gga", "gga_x_b88+gga_c_pw91"),
    "BOP": Entry("gga", "gga_x_b88+gga_c_op_b88"),
    "PW91": Entry("gga", "gga_x_pw91+gga_c_pw91", "PW91PW91"),
    "mPWPW": Entry("gga", "gga_x_mpw91+gga_c_pw91", "mPWPW91 mPW91"),
    "mPWLYP": Entry("gga", "gga_x_mpw91+gga_c_lyp"),
    "OLYP": Entry("gga", "gga_x_optx+gga_c_lyp"),
    "OPBE": Entry("gga", "gga_x_optx+gga_c_pbe"),
    "XLYP": Entry("gga", "gga_xc_xlyp"),
    "HCTH/120": Entry("gga", "gga_xc_hcth_120"),
    "HCTH/407": Entry("gga", "gga_xc_hcth_407"),
    "N12": Entry("gga", "gga_x_n12+gga_c_n12"),
    "GAM": Entry("gga", "gga_x_gam+gga_c_gam"),
    "SOGGA11": Entry("gga", "gga_x_sogga11+gga_c_sogga11"),
    "SCAN-L": Entry("laplacian", "mgga_x_scanl+mgga_c_scanl", parent="SCAN"),
    "r2SCAN-L": Entry("laplacian", "mgga_x_r2scanl+mgga_c_r2scanl", parent="r2SCAN"),
    "TPSS": Entry("tau", "mgga_x_tpss+mgga_c_tpss", "TPSSTPSS"),
    "revTPSS": Entry("tau", "mgga_x_revtpss+mgga_c_revtpss", "revTPSSrevTPSS"),
    "PKZB": Entry("tau", "mgga_x_pkzb+mgga_c_pkzb", "PKZBPKZB"),
    "SCAN": Entry("tau", "mgga_x_scan+mgga_c_scan", "SCANfunc"),
    "rSCAN": Entry("tau", "mgga_x_rscan+mgga_c_rscan"),
    "r2SCAN": Entry("tau", "mgga_x_r2scan+mgga_c_r2scan"),
    "revSCAN": Entry("tau", "mgga_x_revscan+mgga_c_revscan"),
    "TM": Entry("tau", "mgga_x_tm+mgga_c_tm"),
    "M06-L": Entry("tau", "mgga_x_m06_l+mgga_c_m06_l"),
    "revM06-L": Entry("tau", "mgga_x_revm06_l+mgga_c_revm06_l"),
    "M11-L": Entry("tau", "mgga_x_m11_l+mgga_c_m11_l"),
    "MN12-L": Entry("tau", "mgga_x_mn12_l+mgga_c_mn12_l"),
    "MN15-L": Entry("tau", "mgga_x_mn15_l+mgga_c_mn15_l"),
}

_VWN_WARNING = "is run as SVWN5. Gaussian means VWN's RPA fit by this name; for that, write SVWN-RPA."
# Names that other programs use for something slightly different.
SPELLING_WARNINGS = {
    "SVWN": _VWN_WARNING,
    "LSDA": _VWN_WARNING,
    "B-P": "is run as BP86, with PZ81 local correlation. Turbomole's b-p has VWN5; for that, write BVP86.",
}
