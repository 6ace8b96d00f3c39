"""The estimator at the end of a pipeline or of a search for parameters."""

from copy import deepcopy
from typing import Any

from sklearn.pipeline import Pipeline


def split_model(model: Any) -> tuple[Any, list[Pipeline]]:
    """The last step of a model, and the pipelines that come before it, in order."""
    if hasattr(model, "best_estimator_"):
        return split_model(model.best_estimator_)
    if not isinstance(model, Pipeline):
        return model, []

    last_step, earlier_steps = split_model(model[-1])
    if len(model) > 1:
        earlier_steps.insert(0, model[:-1])
    return last_step, earlier_steps


def transformed(X: Any, pipelines: list[Pipeline]) -> Any:
    """X as the step after these `pipelines` gets it. X itself is not changed."""
    if pipelines:
        X = deepcopy(X)  # a step may work in place
    for pipeline in pipelines:
        X = pipeline.transform(X)
    return X


def flattened(steps: list[Any]) -> list[Any]:
    """The steps of nested pipelines, without those that are skipped."""
    flat = []
    for step in steps:
        if isinstance(step, Pipeline):
            flat += flattened([inner for _, inner in step.steps])
        elif step is not None and step != "passthrough":
            flat.append(step)
    return flat
