"""The paper's analysis of a given model: its noise, the moments of q, and an attack's reach."""

from detector.plant.continuous import Continuous
from detector.plant.model import Model, ModelError, lyapunov
from detector.plant.propagation import available_moments, model_moments, q_moments
from detector.plant.reach import ReachableSet, reachable_set

__all__ = [
    "Continuous",
    "Model",
    "ModelError",
    "ReachableSet",
    "available_moments",
    "lyapunov",
    "model_moments",
    "q_moments",
    "reachable_set",
]
