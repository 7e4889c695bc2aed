from pathlib import Path

import numpy as np
import pytest


@pytest.mark.parametrize("dtype", ["<c16", ">c16", "<c8", "<f8", "<f4"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_npy_files_read_back(spinsmith, gate, dtype, order):
    matrix = gate if "c" in dtype else np.linalg.qr(gate.real)[0]
    np.save("gate.npy", np.asarray(matrix, dtype=dtype, order=order))
    assert abs(spinsmith.matrix("gate.npy") - matrix).max() < 10 * np.finfo(dtype).eps


def test_an_integer_permutation_reads_back(spinsmith):
    matrix = np.roll(np.eye(8, dtype=int), 1, axis=0)
    np.save("gate.npy", matrix)
    assert (spinsmith.matrix("gate.npy") == matrix).all()


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
def test_savetxt_reads_back(spinsmith, gate, delimiter):
    np.savetxt("gate.txt", gate, delimiter=delimiter, header="my gate, 8 by 8")
    assert abs(spinsmith.matrix("gate.txt") - gate).max() < 1e-15


@pytest.mark.parametrize("show", [str, repr, lambda matrix: str(matrix.tolist())])
@pytest.mark.parametrize("decimals", [3, 12])
def test_printed_arrays_read_back(spinsmith, gate, show, decimals):
    Path("gate.txt").write_text(show(gate.round(decimals)))
    assert abs(spinsmith.matrix("gate.txt") - gate).max() < max(10**-decimals, 1e-8)
