"""Checking a correlation matrix, and saying why one is impossible."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stepdown.common.errors import InputError

_ROUNDING = 1e-10


def _is_possible(matrix: NDArray[np.float64], members: Sequence[int]) -> bool:
    return bool(np.linalg.eigvalsh(matrix[np.ix_(members, members)])[0] >= -_ROUNDING)


def _culprits(matrix: NDArray[np.float64]) -> list[int]:
    """A small set of assets whose correlations are impossible on their own."""
    order = [int(i) for i in np.argsort(-np.abs(np.linalg.eigh(matrix)[1][:, 0]), kind="stable")]
    size = 3
    while size < len(order) and _is_possible(matrix, order[:size]):
        size *= 2
    members = order[:size]
    for member in members[::-1] if size <= 48 else ():
        if not _is_possible(matrix, rest := [other for other in members if other != member]):
            members = rest
    return sorted(members)


def _cause(matrix: NDArray[np.float64], names: Sequence[str]) -> str:
    members = _culprits(matrix)
    if len(members) > 3:
        listed = ", ".join(names[i] for i in members[:12]) + (", ..." if len(members) > 12 else "")
        return f"the correlations among {listed} cannot hold together; estimate them on one window"
    a, b, c = members
    centre = matrix[a, b] * matrix[a, c]
    radius = math.sqrt((1 - matrix[a, b] ** 2) * (1 - matrix[a, c] ** 2))
    return (
        f"with {names[a]}/{names[b]} at {matrix[a, b]:g} and {names[a]}/{names[c]} at "
        f"{matrix[a, c]:g}, {names[b]}/{names[c]} must be between {centre - radius:.6g} and "
        f"{centre + radius:.6g}, not {matrix[b, c]:g}"
    )


def check_correlation(correlation: float | Sequence[Sequence[float]], names: Sequence[str]) -> None:
    size = len(names)
    if not isinstance(correlation, Sequence):
        if 1 + (size - 1) * correlation < -_ROUNDING:
            raise InputError(
                f"not positive semi-definite: {size} assets cannot all have a correlation of "
                f"{correlation:g}; the least possible is {-1 / (size - 1):.6g}"
            )
        return
    if len(correlation) != size or any(len(row) != size for row in correlation):
        raise InputError(f"needs {size} rows of {size}, in the order of the market's assets")
    matrix = np.array(correlation)
    for i in np.flatnonzero(np.abs(matrix.diagonal() - 1) > _ROUNDING).tolist():
        raise InputError(f"the diagonal must be 1, but is {matrix[i, i]:g} for {names[i]}")
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING):
        raise InputError(
            f"not symmetric: {names[i]}/{names[j]} is {matrix[i, j]} but {names[j]}/{names[i]} is "
            f"{matrix[j, i]}; make them equal"
        )
    if size > 2 and (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        raise InputError(
            f"not positive semi-definite (smallest eigenvalue {least:.3g}): {_cause(matrix, names)}"
        )
