"""The lasso of each column on the others, which approximates the inverse covariance."""

import numpy as np
from scipy import sparse

from sslmethods._gram import ALL_ROWS, FoldedGram
from sslmethods._lasso_kernel import descend

_MAX_SWEEPS = 2000


def nodewise_directions(gram: FoldedGram) -> sparse.csr_array:
    """Row j is u with ``u_j = 1`` such that ``X u`` is nearly uncorrelated with other columns.

    Each regression is a scaled lasso on standardised columns: its penalty is the residual's
    standard deviation times ``sqrt(log(p) / M)``. Any such u gives a consistent step, so loose
    solutions do. A constant column's row is empty.
    """
    n_rows, p = gram.X.shape
    gram.fetch(np.arange(p))
    usable = gram.variances[ALL_ROWS] > 0
    inverse_sd = usable / np.sqrt(np.where(usable, gram.variances[ALL_ROWS], 1.0))
    correlations = gram.columns[ALL_ROWS][gram.slot] * inverse_sd * inverse_sd[:, None]
    slot, variances = np.arange(p), usable.astype(np.float64)
    rate = np.sqrt(np.log(max(p, 2)) / n_rows)

    directions = np.zeros((p, p))
    for j in np.flatnonzero(usable):
        xi, coef = correlations[j], np.zeros(p)
        gradient, alpha, spread = xi.copy(), 1.0, 1.0
        variances[j] = 0.0
        while alpha > 1.1 * rate * spread:
            alpha = max(alpha / 4, rate * spread)
            descend(
                correlations,
                slot,
                variances,
                xi,
                alpha,
                0.0,
                alpha / 10,
                _MAX_SWEEPS,
                coef,
                gradient,
            )
            spread = np.sqrt(max(1 - coef @ (xi + gradient), 1e-4))
        variances[j] = 1.0
        directions[j] = -coef * inverse_sd / inverse_sd[j]
        directions[j, j] = 1.0
    return sparse.csr_array(directions)
