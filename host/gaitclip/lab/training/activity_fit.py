"""Fits the two classifiers of Albert et al. 2012, as gaitfw.activity runs them."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import LinearSVC

from gaitclip.lab.training import model_file
from gaitclip.lab.training.activity_features import Examples

# The paper's weight of the L1 penalty, here against the mean loss.
_SPARSITY = 1e-4
# The paper's C = 1 and gamma = 0.1 make every clip a support vector of 178 standardised features.
_SVM_SLACK = 100.0
_KERNEL_GAIN = 0.2
_CENTRES = 120
# Centres are stored in 8 bits, so one wild clip must not set their scale.
_FARTHEST_SCORE = 8.0


def fit(examples: Examples, feature_set: str, classifier: str, seed: int) -> bytes:
    """Return the model file. `classifier` is "smlr" or "svm"."""
    deviation = examples.features.std(axis=0)
    gain = 1 / np.where(deviation > 1e-6, deviation, 1)
    offset = examples.features.mean(axis=0) * gain
    scores = examples.features * gain - offset
    metadata: dict[str, Any] = {"features": feature_set, "classifier": classifier}
    centres: dict[str, NDArray[np.float64]] = {}
    with warnings.catch_warnings():
        # Separable labels never quite converge, and k-means warns of clips that are all alike.
        warnings.simplefilter("ignore", ConvergenceWarning)
        if classifier == "smlr":
            estimator = _sparse_regression(len(scores), seed)
        else:
            rows = _centres(scores, examples.labels, seed)
            step = model_file.MAX_MATRIX_BYTES // scores.shape[1]
            for index, first in enumerate(range(0, len(rows), step)):
                centres[f"centres_{index}"] = rows[first : first + step]
            metadata |= {"gamma": _KERNEL_GAIN / scores.shape[1], "parts": len(centres)}
            # The weights are large and nearly cancel, so they must suit the centres as stored.
            _, centres = model_file.decode(model_file.encode({}, centres, int8=centres))
            rows = np.vstack(list(centres.values()))
            scores = rbf_kernel(scores, rows, gamma=metadata["gamma"])
            estimator = LinearSVC(C=_SVM_SLACK, random_state=seed)
        estimator.fit(scores, examples.labels)
    weights, bias = estimator.coef_, estimator.intercept_
    if len(weights) == 1:
        # With two labels there is one score, for the second against the first.
        weights, bias = np.vstack([-weights, weights]), np.hstack([-bias, bias])
    metadata["labels"] = estimator.classes_.tolist()
    matrices = {"log_gain": np.log(gain), "offset": offset, "weights": weights, "bias": bias}
    return model_file.encode(metadata, matrices | centres, int8=centres)


def _sparse_regression(count: int, seed: int) -> LogisticRegression:
    estimator = LogisticRegression(
        C=1 / (_SPARSITY * count), l1_ratio=1, solver="saga", max_iter=300, random_state=seed
    )
    # Before version 1.8, scikit-learn ignores `l1_ratio` unless this is set as well.
    if estimator.get_params().get("penalty") == "l2":
        estimator.set_params(penalty="elasticnet")
    return estimator


def _centres(scores: NDArray[np.float64], labels: NDArray[np.str_], seed: int) -> NDArray:
    names = np.unique(labels)
    found = []
    for name in names:
        rows = scores[labels == name]
        count = min(len(rows), _CENTRES // len(names))
        found.append(KMeans(count, n_init=1, random_state=seed).fit(rows).cluster_centers_)
    return np.vstack(found).clip(-_FARTHEST_SCORE, _FARTHEST_SCORE)
