"""A cross-fitted stack of learners for the conditional mean."""

from functools import partial
from itertools import combinations
from typing import Any, Self

import numpy as np
from scipy.optimize import nnls
from sklearn.utils.validation import check_is_fitted

from sslmethods._core.base import PartlyLabeledRegressor
from sslmethods._core.convergence import ignoring_shortfalls
from sslmethods._core.folds import cluster_folds, fix_seed, learner_seed, validation_folds
from sslmethods._core.labels import Labels
from sslmethods._core.sample import check_features, check_sample
from sslmethods._core.threads import map_in_threads
from sslmethods._core.typing import Floats, Indices, Mask, Seed
from sslmethods._nuisance.learners import MEMBERS, Learner, TrainingSet
from sslmethods._nuisance.scaling import Columns, Scaling
from sslmethods._nuisance.splines import SplineBasis

_N_FOLDS = 5
_SMALLEST_WEIGHT = 0.05
# The prior counts as this many labels.
_PRIOR_ROWS = 60
_PRIOR = np.array([member.prior for member in MEMBERS.values()])
_KINDS = np.array([member.kind for member in MEMBERS.values()])
_NEARLY_EXACT = 0.03


class StackedRegressor(PartlyLabeledRegressor):
    """The h of `AutoSemiSupervisedLasso`, to predict with or to give another estimator as ``h``.

    A weighted mean of eight learners: least squares with a ridge penalty, an elastic net, another
    on clipped and rank-normalised columns, two kernel ridges, randomised trees of that net's
    residuals, `SparseAdditiveRegressor` and `PairwiseInteractionRegressor`. Each is fitted five
    times, without one fifth of the labels. The weights are non-negative, sum to 1 and minimise the
    held-out squared error, leaning towards fixed shares while labels are few; the mean of y takes a
    share where they predict little. Rows whose y is NaN help to find the tails and ranks.

    Give it base columns, not their products; of a `ProductFeatures` it reads the base alone. Its
    kernels and trees hold training rows, so a pickle of it is patient data.

    Parameters
    ----------
    n_jobs : int, optional
        Threads that fit the folds. The result does not depend on it.
    random_state : int or RandomState, optional
        Seeds the folds and the learners.

    Attributes
    ----------
    weights_ : dict
        Each learner's share.

    Examples
    --------
    >>> from sslmethods import StackedRegressor, make_simulation
    >>> data = make_simulation(1, 150, 300, 10, random_state=0)  # synthetic
    >>> model = StackedRegressor(random_state=0).fit(data.X, data.y)
    >>> max(model.weights_, key=model.weights_.get)
    'sparse_additive'
    """

    def __init__(self, *, n_jobs: int | None = None, random_state: Seed = None) -> None:
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        sample = check_sample(self, X, y, min_labeled=_N_FOLDS)
        seed = fix_seed(self.random_state)
        folds = validation_folds(sample, _N_FOLDS, seed)
        fits = _CrossFit(sample.X.base, sample, folds, seed, self.n_jobs)
        self._scaling, self.weights_ = fits.scaling, fits.named_weights()
        self._members = [
            (weight / _N_FOLDS, learner)
            for weights, learners in zip(fits.weights, fits.learners, strict=True)
            for weight, learner in zip(weights, learners, strict=True)
            if weight
        ]
        self._n_base = sample.X.base.shape[1]
        return self

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        base = check_features(self, X, reset=False).base
        if base.shape[1] != self._n_base:
            raise ValueError(
                f"The stack was fitted on {self._n_base} base columns and X has {base.shape[1]}. "
                "Give X in the same form, array or ProductFeatures, as in fit."
            )
        columns = self._scaling.transform(base)
        return np.sum([weight * learner.predict(columns) for weight, learner in self._members], 0)


class Stack:
    """Predictions for every row, none of which comes from a learner that saw that row's label.

    Attributes
    ----------
    weights : dict
    predictions : array of shape (M,)
        A labelled row, and any row of a cluster, is predicted by the learners that saw no label of
        its fold. Another row gets the mean over the folds.
    without_fold : array of shape (n_folds, M)
        Row k comes from the learners that saw no label of fold k. They saw all other labels.
    """

    def __init__(
        self, X: Floats, labels: Labels, folds: Indices, seed: int, n_jobs: int | None
    ) -> None:
        self._fits = fits = _CrossFit(X, labels, folds, seed, n_jobs)
        self._n_jobs, self.weights = n_jobs, fits.named_weights()
        used = np.union1d(np.flatnonzero(fits.weights.any(axis=0)), fits.worth_refitting())
        self._by_learner = np.zeros((*fits.weights.shape, len(X)))
        chosen = [[learners[i] for i in used] for learners in fits.learners]
        predict = partial(fits.predict, columns=fits.columns)
        self._by_learner[:, used] = map_in_threads(predict, chosen, n_jobs)
        self.without_fold: Floats = np.einsum("kl,klm->km", fits.weights, self._by_learner)
        self.predictions: Floats = self.without_fold.mean(axis=0)
        own = fits.labeled if labels.groups is None else np.arange(len(X))
        self.predictions[own] = self.without_fold[folds[own], own]

    def nested(self) -> Floats:
        """Like ``without_fold``, but out of fold for the other labels too. It takes longer."""
        fits, kept = self._fits, self._fits.worth_refitting()
        labeled, own, columns = fits.labeled, fits.own_folds, self._by_learner[:, kept]

        def leave_out(pair: tuple[int, int]) -> None:
            learners = fits.train(list(pair), kept)
            for outer, inner in (pair, pair[::-1]):
                rows = labeled[own == inner]
                columns[outer][:, rows] = fits.predict(learners, fits.columns[rows])

        def stack_without(k: int) -> Floats:
            """The stack that the other folds' labels alone would give."""
            return _weigh(columns[k][:, labeled[own != k]], fits.y[own != k], kept) @ columns[k]

        map_in_threads(leave_out, combinations(range(len(columns)), 2), self._n_jobs)
        return np.array([stack_without(k) for k in range(len(columns))])


class _CrossFit:
    """``learners[k]`` saw no label of fold k, and ``weights[k]`` was fitted on the other folds."""

    def __init__(
        self, X: Floats, labels: Labels, folds: Indices, seed: int, n_jobs: int | None
    ) -> None:
        X = X if X.shape[1] else np.zeros((len(X), 1))
        self.scaling = Scaling(X)
        self.columns = self.scaling.transform(X)
        self.labeled = np.flatnonzero(labels.labeled)
        self._labels = labels.labels_of(labels.labeled)
        self.y, self.own_folds = self._labels.y, folds[self.labeled]
        self._basis, self._seed = SplineBasis(self.columns.fenced, df=5), seed

        every_fold, everyone = range(folds.max() + 1), np.arange(len(MEMBERS))
        self.learners = map_in_threads(lambda k: self.train([k], everyone), every_fold, n_jobs)
        held_out = np.empty((len(MEMBERS), len(self.y)))
        for k in np.unique(self.own_folds):
            rows = self.own_folds == k
            held_out[:, rows] = self.predict(self.learners[k], self.columns[self.labeled[rows]])
        others = [self.own_folds != k for k in every_fold]
        self.weights = np.array([_weigh(held_out[:, o], self.y[o], everyone) for o in others])

    def train(self, left_out: list[int], chosen: Indices) -> list[Learner]:
        rows = ~np.isin(self.own_folds, left_out)
        if not rows.any():
            raise ValueError("The labelled rows must lie in more than one fold.")
        seed = learner_seed(self._seed, sum(2**k for k in left_out))
        labels, columns = self._labels.labels_of(rows), self.columns[self.labeled[rows]]
        folds = _inner_folds(labels, seed)
        data = TrainingSet(columns, labels.y, self._basis, seed, folds, labels.family)
        makers = [member.fit for member in MEMBERS.values()]
        with ignoring_shortfalls():
            return [makers[index](data) for index in chosen]

    def predict(self, learners: list[Learner], columns: Columns) -> Floats:
        predictions = np.array([learner.predict(columns) for learner in learners])
        # The labels cannot vouch for a chance much below one in their number.
        family = self._labels.family
        least = min(0.5 / len(self.y), *np.abs(self.y.mean() - np.array(family.limits)) / 10)
        return family.inside(predictions, least)

    def worth_refitting(self) -> Indices:
        return np.flatnonzero((self.weights.mean(axis=0) >= _SMALLEST_WEIGHT) | (_KINDS == "mean"))

    def named_weights(self) -> dict[str, float]:
        return dict(zip(MEMBERS, self.weights.mean(axis=0).tolist(), strict=True))


def _inner_folds(labels: Labels, seed: int) -> Indices:
    generator = np.random.default_rng(seed)
    if labels.groups is None:
        return generator.permutation(len(labels.y)) % _N_FOLDS
    shares = np.ones(min(_N_FOLDS, len(np.unique(labels.groups))))
    return cluster_folds(labels.groups, labels.labeled, shares, generator)


def _weigh(predictions: Floats, y: Floats, members: Indices) -> Floats:
    """Mix the learners, then shrink towards the first, the mean, as far as y seems to be noise."""
    if len(members) == 1:
        return np.ones(1)
    weights = _mix(predictions[1:], y, members[1:])
    signal = weights @ predictions[1:] - predictions[0]
    slope = np.clip(signal @ (y - predictions[0]) / (signal @ signal or 1.0), 0, 1)
    return np.append(1 - slope, slope * weights)


def _mix(predictions: Floats, y: Floats, members: Indices) -> Floats:
    """Least-squares weights that are non-negative, sum to 1 and lean towards the prior.

    Learners that predict alike cannot be told apart from few labels; their mean is then the best.
    """
    errors = predictions - y
    losses = (errors**2).mean(axis=1)
    admitted = _admit(losses, y.var(), _KINDS[members])
    prior, noise = _PRIOR[members][admitted], np.sqrt(max(losses.min(), 1e-12 * losses.max()))
    prior = prior + (1 - prior.sum()) / len(prior)
    # Rows of the system: the labels, the prior, and the constraint that the weights sum to 1.
    prior_scale, constraint_scale = np.sqrt(_PRIOR_ROWS), 1e4 * np.sqrt(len(y))
    of_labels, of_prior = errors[admitted].T / (noise or 1.0), prior_scale * np.eye(len(prior))
    system = np.vstack([of_labels, of_prior, np.full(len(prior), constraint_scale)])
    targets = np.concatenate([np.zeros(len(y)), prior_scale * prior, [constraint_scale]])
    weights = np.zeros(len(members))
    weights[admitted], _ = nnls(system, targets, maxiter=100 * len(prior))
    return weights / weights.sum()


def _admit(losses: Floats, variance: float, kinds: np.ndarray) -> Mask:
    """Keep out the learners whose errors on extreme rows the labels are too few to show."""
    best_linear = losses[kinds == "linear"].min(initial=np.inf)
    admitted = (kinds != "sparse") | (losses < losses[kinds != "sparse"].min(initial=np.inf))
    if best_linear < _NEARLY_EXACT * variance:  # Flattening the tails would be the main error.
        admitted &= (kinds == "linear") | (losses < best_linear / 2)
    return admitted
