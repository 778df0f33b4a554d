"""Print cpp/random/joe_kuo.inc from the copy of Joe and Kuo's table that SciPy ships."""

import textwrap
from importlib.resources import as_file, files

import numpy as np

DIMENSIONS = 256

if __name__ == "__main__":
    with as_file(files("scipy.stats") / "_sobol_direction_numbers.npz") as path:
        table = dict(np.load(path))
    numbers = []
    for polynomial, initial in zip(table["poly"][1:DIMENSIONS], table["vinit"][1:], strict=False):
        numbers += [polynomial, *initial[: int(polynomial).bit_length() - 1]]
    print("// Sobol direction numbers by S. Joe and F. Y. Kuo (new-joe-kuo-6.21201); see NOTICE.")
    print("// From the second dimension on: a primitive polynomial, then its initial numbers.")
    print("// Written by tools/sobol_table.py.")
    print(textwrap.fill(" ".join(f"{number}," for number in numbers), 100))
