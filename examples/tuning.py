"""Tune a scikit-learn model for four objectives: python examples/tuning.py [--surrogate]"""

import sys

from sklearn.datasets import load_diabetes
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.model_selection import train_test_split

import maoeacs_deap as cs

X, X_test, y, y_test = train_test_split(*load_diabetes(return_X_y=True), random_state=1)

variables = {
    "learning_rate": cs.Real(1e-3, 1, log=True),
    "max_depth": cs.Integer(1, 6),
    "n_estimators": cs.Integer(2, 30),
    "max_features": cs.Choice(["sqrt", 0.6, None]),
}
objectives = {"r2": "max", "worst error": "min", "nodes": "min", "inputs": "min"}


def evaluate(settings):
    model = GradientBoostingRegressor(**settings, random_state=1).fit(X, y)
    return {
        "r2": model.score(X_test, y_test),
        "worst error": abs(model.predict(X_test) - y_test).max(),
        "nodes": sum(tree.tree_.node_count for tree in model.estimators_.ravel()),
        "inputs": (model.feature_importances_ > 0).sum(),
    }


budget = (
    {"surrogate": True, "max_evals": 60} if "--surrogate" in sys.argv else {"pop_size": 20, "max_evals": 200}
)
result = cs.optimize(evaluate, variables=variables, objectives=objectives, seed=1, **budget)
print(result.to_frame().sort_values("r2", ascending=False).head().to_string())
result.explore("tuning.html")
