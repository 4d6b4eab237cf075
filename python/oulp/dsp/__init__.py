"""The steps of the paper, one to a file, as streaming stages on NumPy arrays.

    Encoder → Mapper → Synthesis → channel → Analysis → InterferenceEliminator → Purifier → Combiner

Arrays are complex64, with antennas first and then slots. A stage's `process` takes its stream in
pieces of any size, `flush` ends the stream, and `reset` forgets it.
"""

from .backend import BACKEND
from .combiner import Combiner
from .custom import StageContext
from .detector import detect
from .eliminator import InterferenceEliminator
from .filterbank import Analysis, Synthesis
from .mapper import Mapper
from .prototype import branch_gain, interference_table, prototype_taps, sample_power
from .purifier import FlatReceiver, Purifier
from .qam import CONSTELLATIONS, Constellation, constellation
from .reception import Reception
from .space_time import CODES, Encoder, SpaceTimeCode, space_time_code

__all__ = [
    "BACKEND",
    "CODES",
    "CONSTELLATIONS",
    "Analysis",
    "Combiner",
    "Constellation",
    "Encoder",
    "FlatReceiver",
    "InterferenceEliminator",
    "Mapper",
    "Purifier",
    "Reception",
    "SpaceTimeCode",
    "StageContext",
    "Synthesis",
    "branch_gain",
    "constellation",
    "detect",
    "interference_table",
    "prototype_taps",
    "sample_power",
    "space_time_code",
]
