"""Writes cpp/random/normal_table.inc: the inverse normal as a polynomial on each of 16 binades.

python tools/normal_table.py > cpp/random/normal_table.inc
"""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.chebyshev import chebpts1
from scipy.special import ndtri

DEGREE, BINADES = 7, 16

rows = np.zeros((DEGREE + 1, BINADES))
for exponent in range(-BINADES, 0):
    f = chebpts1(DEGREE + 1) / 2
    fitted = Chebyshev.fit(f, ndtri((f + 1.5) * 2.0**exponent / 2), DEGREE)
    rows[:, (exponent + 127) % BINADES] = fitted.convert(kind=Polynomial).coef[::-1]

print("// Made by tools/normal_table.py.")
for row in rows:
    lines = (", ".join(f"{x:.9e}F" for x in four) for four in row.reshape(-1, 4))
    print("{" + ",\n ".join(lines) + "},")
