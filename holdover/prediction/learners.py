"""Regression and classification models, which scikit-learn trains and which are stored as plain numbers, so that
loading one runs no code.
"""

import warnings
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from holdover.prediction.features import Matrix
from holdover.scenarios.arrays import Floats
from holdover.scenarios.rows import Row

Number = Annotated[float, Field(allow_inf_nan=False, ge=-1e30, le=1e30)]
Position = Annotated[int, Field(ge=0, lt=2**31)]

_TREES, _LEAVES = 60, 1_000
_FOLDS = 3
_FEWEST = 4 * _FOLDS  # with fewer rows, or fewer of either class, the model is just the mean


class Tree(Row):
    """A decision tree as parallel lists, with the root at 0.

    A sample goes to the `left` child if its `feature` is at most the `threshold`. A leaf has 0 for both children, and
    predicts its `value`.
    """

    feature: list[Position]
    threshold: list[Number]
    left: list[Position]
    right: list[Position]
    value: Annotated[list[Number], Field(min_length=1, max_length=2 * _LEAVES)]

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if len({len(column) for column in dict(self).values()}) > 1:
            raise ValueError("a tree's columns differ in length")
        for node, children in enumerate(zip(self.left, self.right, strict=True)):
            if any(children) and not node < min(children) <= max(children) < len(self.value):
                raise ValueError("a tree's children must be later nodes of it")
        return self

    def of(self, features: Matrix) -> Floats:
        feature, threshold, left, right, value = map(np.array, dict(self).values())
        node, rows = np.zeros(len(features), np.int64), np.arange(len(features))
        while (rows := rows[left[node[rows]] > 0]).size:
            at = node[rows]
            node[rows] = np.where(features[rows, feature[at]] <= threshold[at], left[at], right[at])
        return value[node]


class Learnt(Row):
    """A trained model, which predicts the mean of its `trees` or, if it has none, a linear function of the features.

    With `logistic`, the linear function is turned into a probability.
    """

    trees: Annotated[list[Tree], Field(max_length=1_000)] = []
    weights: list[Number] = []
    intercept: Number = 0.0
    logistic: bool = False

    @property
    def width(self) -> int:
        """The number of feature columns that the model reads."""
        return max([len(self.weights), *(max(tree.feature) + 1 for tree in self.trees)])

    def of(self, features: Matrix) -> Floats:
        if self.trees:
            return sum((tree.of(features) for tree in self.trees), np.zeros(len(features))) / len(self.trees)
        value = self.intercept + features[:, : len(self.weights)] @ np.array(self.weights)
        return (1 + np.tanh(value / 2)) / 2 if self.logistic else value


def learn(family: str, features: Matrix, targets: Floats, seed: int, *, classify: bool = False) -> Learnt:
    """Trains a regression model of this family or, with `classify`, a model of the probability that the target is 1.

    Hyperparameters are chosen by cross-validation, or for a forest by its out-of-bag score.
    """
    if (min(targets.sum(), (1 - targets).sum()) if classify else len(targets)) < _FEWEST:
        return Learnt(intercept=float(targets.mean()) if len(targets) else 0.0)
    if family in ("forest", "cart"):
        return as_trees(_forest(features, targets, seed) if family == "forest" else [_cart(features, targets, seed)])
    mean, spread = features.mean(axis=0, dtype=float), features.std(axis=0, dtype=float)
    spread[spread < 1e-9] = 1
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*converge.*|Setting penalty=None.*")
        model = (_logistic if classify else _linear)(family, (features - mean) / spread, targets, seed)
    weights = np.ravel(model.coef_) / spread
    return Learnt(weights=weights.tolist(), intercept=np.ravel(model.intercept_)[0] - weights @ mean, logistic=classify)


def as_trees(estimators: list[Any]) -> Learnt:
    trees = [
        Tree(
            feature=np.maximum(tree.feature, 0).tolist(),
            threshold=tree.threshold.tolist(),
            left=np.maximum(tree.children_left, 0).tolist(),
            right=np.maximum(tree.children_right, 0).tolist(),
            value=tree.value[:, 0, 0].round(5).tolist(),
        )
        for tree in (estimator.tree_ for estimator in estimators)
    ]
    return Learnt(trees=trees)


# On targets of 0 and 1 a regression tree splits as a classification tree does, and its leaves are the probabilities.
def _forest(features: Matrix, targets: Floats, seed: int) -> list[Any]:
    from sklearn.ensemble import RandomForestRegressor

    settings = {"max_features": 0.3, "max_leaf_nodes": _LEAVES, "oob_score": True, "random_state": seed}
    forests = (RandomForestRegressor(_TREES, min_samples_leaf=least, **settings) for least in (2, 10))
    return max((forest.fit(features, targets) for forest in forests), key=lambda forest: forest.oob_score_).estimators_


def _cart(features: Matrix, targets: Floats, seed: int) -> Any:
    from sklearn.tree import DecisionTreeRegressor

    tree = DecisionTreeRegressor(max_leaf_nodes=_LEAVES, random_state=seed)
    return _chosen(tree, {"min_samples_leaf": [2, 10, 50]}, "neg_mean_squared_error", features, targets, seed)


def _linear(family: str, features: Floats, targets: Floats, seed: int) -> Any:
    from sklearn.linear_model import Lasso, LinearRegression, Ridge

    if family == "linear":
        return LinearRegression().fit(features, targets)
    model, grid = (Ridge(), [1, 10, 100, 1000]) if family == "ridge" else (Lasso(), [0.01, 0.1, 1])
    return _chosen(model, {"alpha": grid}, "neg_mean_squared_error", features, targets, seed)


def _logistic(family: str, features: Floats, targets: Floats, seed: int) -> Any:
    from sklearn.linear_model import LogisticRegression

    if family == "linear":
        return LogisticRegression(C=np.inf, max_iter=300).fit(features, targets)
    model = LogisticRegression(l1_ratio=float(family == "lasso"), solver="liblinear", tol=1e-3, random_state=seed)
    return _chosen(model, {"C": [0.01, 0.1, 1]}, "roc_auc", features, targets, seed)


def _chosen(model: Any, grid: dict[str, Any], scoring: str, features: Any, targets: Floats, seed: int) -> Any:
    from sklearn.model_selection import GridSearchCV, KFold, StratifiedKFold

    folds = (StratifiedKFold if scoring == "roc_auc" else KFold)(_FOLDS, shuffle=True, random_state=seed)
    return GridSearchCV(model, grid, scoring=scoring, cv=folds).fit(features, targets).best_estimator_
