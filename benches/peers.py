"""Times spinsmith beside its peers.

    pip install . scipy jax qutip-qtrl==0.2.0 optimalcontrol-nmr==0.5.0 openqudit==0.3.4 geope==0.0.5
    OPENBLAS_NUM_THREADS=1 python benches/peers.py

The parts, which all run unless some are named:

    kernels  the rates of the kernels, beside the same work in JAX and SciPy
    shape    the seconds to a shaped pulse, beside optimalcontrol-nmr and qutip-qtrl
    solve    the seconds to an exact Toffoli, beside OpenQudit and GEOPE

A peer that is not installed is skipped. On Linux, pip compiles optimalcontrol-nmr, which needs Rust.
"""

import argparse
from importlib.util import find_spec

from peer import chain, shaped
from peer.race import Entrant, Race, run_on_one_thread

PARTS = ("kernels", "shape", "solve")
RACES = {
    "shape": Race(
        goal=f"a mean fidelity of {shaped.FIDELITY}",
        # Only optimalcontrol-nmr on crotonic acid comes near this, and on a slow core it needs more.
        patience_s=90,
        problems=[shaped.GEMINI, shaped.TRIANGULUM, shaped.CROTONIC],
        entrants=[
            Entrant("spinsmith", "own_shape", "."),
            Entrant("optimalcontrol-nmr", "optimalcontrol", "optimalcontrol-nmr==0.5.0"),
            # It has no ensembles.
            Entrant("qutip-qtrl", "qtrl", "qutip-qtrl==0.2.0", only=shaped.TRIANGULUM),
        ],
    ),
    "solve": Race(
        goal=f"an infidelity of {chain.EXACT:g}",
        # This is over three times the median of any peer that succeeds.
        patience_s=20,
        problems=[chain.LOOSE, chain.TIGHT],
        entrants=[
            Entrant("spinsmith", "own_solve", "."),
            Entrant("OpenQudit", "openqudit", "openqudit==0.3.4"),
            Entrant("GEOPE", "geope", "geope==0.0.5"),
        ],
    ),
}


def run_kernels() -> None:
    if find_spec("jax") is None:
        print("The kernels are skipped. To add them: pip install jax")
        return
    # The other parts must run without JAX.
    from peer.kernels import compare_kernels

    compare_kernels()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument(
        "--seeds", type=int, default=5, metavar="N", help="the runs of each entrant in shape and solve (5)"
    )
    arguments = parser.parse_args()
    # Before Python 3.12, `choices` would refuse an empty list.
    if not set(arguments.parts) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    if arguments.seeds < 1:
        parser.error("--seeds must be 1 or more")

    for part in arguments.parts or PARTS:
        if part == "kernels":
            run_kernels()
        else:
            run_on_one_thread(RACES[part], arguments.seeds)


if __name__ == "__main__":
    main()
