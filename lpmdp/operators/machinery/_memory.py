"""What the accelerators that remember earlier iterates share."""

import numpy as np

from lpmdp._base.arrays import Matrix, Vector
from lpmdp.errors import InvalidArgument
from lpmdp.model import Bellman

# An eigenvalue of a Gram matrix below this share of the largest is rounding.
_DEPENDENT = 1e-14


class RecentVectors:
    """The last few vectors, each with its image under some linear map, and their inner products.

    They are the rows of `vectors` and `images`, not in order of arrival. Rows not yet filled are zero.
    """

    def __init__(self, length: int, images: Matrix) -> None:
        count = len(images)
        self.vectors, self.images = np.zeros((count, length)), images
        self._gram, self._seen = np.zeros((count, count)), 0

    def add(self, vector: Vector, image: Vector) -> None:
        place, self._seen = self._seen % len(self.vectors), self._seen + 1
        self.vectors[place], self.images[place] = vector, image
        self._gram[place] = self._gram[:, place] = self.vectors @ vector

    def orthonormalizer(self) -> Matrix:
        """C such that the rows of ``C @ vectors`` are orthonormal, and have the same span."""
        strength, axes = np.linalg.eigh(self._gram)
        kept = strength > _DEPENDENT * strength[-1]
        return (axes[:, kept] / np.sqrt(strength[kept])).T


def require_one_process(rows: Bellman, name: str) -> None:
    if rows.comm.size > 1:
        raise InvalidArgument(f"{name} needs the whole model in one process; use Projective() across several")
