"""Spectrum analysers' commands. `scpi/steps.py` explains the form, and docs/instruments.md the sources.

Every family is set up in the same order, since each stage changes what the later ones mean: the mode, the
unit and offsets of levels, the marker's kind, and then the sweep. A marker reads with the peak detector,
which alone is sure to show a tone that falls between two points of the trace.
"""

from irsctl_drivers.receivers.scpi_analyzer_dialects.fieldfox import KEYSIGHT_FIELDFOX
from irsctl_drivers.receivers.scpi_analyzer_dialects.keysight_x import KEYSIGHT_X
from irsctl_drivers.receivers.scpi_analyzer_dialects.rigol import RIGOL_DSA, RIGOL_RSA
from irsctl_drivers.receivers.scpi_analyzer_dialects.rohde_schwarz import RS_FS
from irsctl_drivers.receivers.scpi_analyzer_dialects.siglent import SIGLENT_SSA

DIALECTS = {
    "rs-fs": RS_FS,
    "keysight-x": KEYSIGHT_X,
    "keysight-fieldfox": KEYSIGHT_FIELDFOX,
    "siglent-ssa": SIGLENT_SSA,
    "rigol-dsa": RIGOL_DSA,
    "rigol-rsa": RIGOL_RSA,
}
