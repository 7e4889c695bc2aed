"""Turns a quantum gate into a short, verified NMR pulse sequence.

On three spins, `solve` finds the shortest ideal sequence, and `search` and `refine` products of exponentials.
`shape` finds a robust waveform for a real molecule of 1 to 14 spins. Each gives a `Result`, and so does
`import_pulse`, from a spectrometer's own files, and `merge`, from other results. `library` makes a folder of
shaped pulses, `experiment` joins some with gradients and delays, and `spectrum` tells what the spectrometer
should then show. `fit` finds a molecule from its measured peaks, and `evaluate` scores genomes of your own.

    result = spinsmith.solve("toffoli", couplings=(161, -192, 48), time_limit=5)
    result.save("toffoli.json")

Notes go to the logger "spinsmith". Bad input raises ValueError, TypeError or OSError.
"""

from ._commands import import_pulse, merge, refine, search, shape, solve, spectrum
from ._experiment import experiment
from ._fit import Fit, fit
from ._genomes import OPERATORS, decode, evaluate
from ._library import Library, library
from ._native import VERSION as __version__
from ._result import Result, load
from ._solution import Segments, Solution, Verification, Waveform
from ._spectrum import Spectrum
from ._system import System
from ._watch import Interrupted, Progress

__all__ = [
    "OPERATORS",
    "Fit",
    "Interrupted",
    "Library",
    "Progress",
    "Result",
    "Segments",
    "Solution",
    "Spectrum",
    "System",
    "Verification",
    "Waveform",
    "__version__",
    "decode",
    "evaluate",
    "experiment",
    "fit",
    "import_pulse",
    "library",
    "load",
    "merge",
    "refine",
    "search",
    "shape",
    "solve",
    "spectrum",
]
