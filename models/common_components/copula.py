"""The Gaussian copula between products' demands in one period."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fullkit.models.arrays import Floats
from fullkit.models.common_components.rows import Correlation
from fullkit.models.errors import Fault, InputError, listed, shown, suggest
from fullkit.models.problem import raise_faults

MOST_LINKED_PRODUCTS = 3000  # they are factored as a dense matrix
MOST_FAULTS = 100  # each suggestion of a name searches them all
_ROUNDING = 1e-9  # an eigenvalue or a difference this small counts as 0
_PATH = ("correlation",)
_NOT_DEFINITE = "is not positive semi-definite"


@dataclass(frozen=True, eq=False)
class Copula:
    """Independent normal scores z become `root @ z + common * sum(z)`.

    The second term keeps one correlation between all products linear in their number.
    """

    root: Any
    common: float = 0.0
    independent: bool = False

    def covariance(self, weights: Any, diagonal_only: bool = False) -> Floats:
        """Of `weights @ scores`, where `weights` is a sparse matrix."""
        own, shared = weights @ self.root, self.common * weights.sum(axis=1)
        totals, count = own.sum(axis=1), self.root.shape[0]
        if diagonal_only:
            return np.asarray((own * own).sum(axis=1) + shared * (2 * totals + count * shared)).clip(min=0)
        cross = np.outer(totals + count * shared / 2, shared)
        dense = own.toarray()
        return np.asarray(dense @ dense.T + cross + cross.T)


def independent(count: int) -> Copula:
    """The copula of so many independent products."""
    return Copula(sparse.eye_array(count, format="csr"), independent=True)


def read_copula(correlation: float | Sequence[Correlation] | None, products: Sequence[str]) -> Copula:
    """The copula for one correlation between all `products`, for a list of pairs, or for None.

    Raises `InputError` if a pair is unknown or contradicts another, or no demands can have the correlations.
    """
    if isinstance(correlation, float | int):
        return _uniform(correlation, len(products)) if correlation else independent(len(products))
    pairs = _pairs(correlation or (), products)
    return _from_pairs(pairs, products) if pairs else independent(len(products))


def _uniform(correlation: float, count: int) -> Copula:
    along_all = 1 + (count - 1) * correlation
    if along_all < -_ROUNDING:
        problem = f"{_NOT_DEFINITE}: {count} products cannot all move against each other so much"
        remedy = f"Use {-1 / (count - 1):.4g} or more, or list the pairs."
        raise InputError(problem, remedy, code="inconsistent", path=_PATH, found=shown(correlation))
    own = math.sqrt(1 - correlation)
    return Copula(own * independent(count).root, (math.sqrt(max(along_all, 0)) - own) / count)


def _pairs(rows: Sequence[Correlation], products: Sequence[str]) -> dict[tuple[int, int], float]:
    index = {name: position for position, name in enumerate(products)}
    pairs: dict[tuple[int, int], float] = {}
    faults = []
    for row, entry in enumerate(rows):
        unknown = [(field, name) for field, name in entry if field != "correlation" and name not in index]
        for field, name in unknown:
            remedy, path = suggest(name, products), ("correlation", row, field)
            faults.append(Fault("is not among the products", remedy, path, shown(name), code="unknown-name"))
        if len(faults) > MOST_FAULTS:
            break
        if unknown:
            continue
        first, second = sorted((index[entry.product], index[entry.other]))
        expected = 1.0 if first == second else pairs.setdefault((first, second), entry.correlation)
        if abs(expected - entry.correlation) > _ROUNDING:
            source = "a product's correlation with itself is" if first == second else "an earlier row has"
            remedy, path = "Correct the row, or remove it.", ("correlation", row, "correlation")
            found = shown(entry.correlation)
            faults.append(Fault(f"{source} {expected:g}", remedy, path, found, code="inconsistent"))
    raise_faults(faults)
    return {pair: value for pair, value in pairs.items() if value}


def _from_pairs(pairs: dict[tuple[int, int], float], products: Sequence[str]) -> Copula:
    """Factor each set of linked products by itself, so that unlinked ones cost nothing."""
    from scipy.sparse.csgraph import connected_components

    count = len(products)
    upper = sparse.csr_array((list(pairs.values()), np.array(list(pairs)).T), shape=(count, count))
    matrix = (upper + upper.T + independent(count).root).tocsr()
    _, label = connected_components(matrix, directed=False)
    order = np.argsort(label, kind="stable")
    roots = [
        _root(matrix[members][:, members], [products[j] for j in members]) if len(members) > 1 else np.eye(1)
        for members in np.split(order, np.cumsum(np.bincount(label))[:-1])
    ]
    root = sparse.block_diag([sparse.coo_array(each) for each in roots], format="csr")[np.argsort(order)]
    root.eliminate_zeros()
    return Copula(root)


def _root(block: Any, names: Sequence[str]) -> Floats:
    """A square root of a correlation matrix, which may be singular."""
    if len(names) > MOST_LINKED_PRODUCTS:
        problem = f"links {len(names):,} products, over the limit of {MOST_LINKED_PRODUCTS:,}"
        raise InputError(problem, "Drop the weakest pairs, or give one number.", code="too-large", path=_PATH)
    matrix = block.toarray()
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:  # singular, which is allowed, or impossible
        values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_ROUNDING * len(names):
        weight = np.abs(vectors[:, 0])
        ranked = np.argsort(-weight.round(6), kind="stable")
        involved = [names[j] for j in ranked if weight[j] > weight.max() / 4]
        problem = f"{_NOT_DEFINITE}: no demands can have these correlations among {listed(involved)}"
        remedy = (
            "A pair that is not listed counts as 0, so add any that are missing; or multiply all by "
            f"{math.floor(1000 / (1 - values[0])) / 1000:g} or less."
        )
        raise InputError(problem, remedy, code="inconsistent", path=_PATH)
    return np.asarray(vectors * np.sqrt(np.where(values > _ROUNDING, values, 0)) @ vectors.T)
