"""A sampler for dimod, whose sample comes with a bound on the least energy."""

from typing import Any

import dimod

from ._applications import qubo
from ._solve import Options

__all__ = ["Sampler"]

_OF_FILES = {"format", "header", "weight", "ignore"}
_KEYWORDS = ["exact", "search", "proof", *sorted(Options.__annotations__.keys() - _OF_FILES)]


class Sampler(dimod.Sampler):
    """Finds one sample of low energy, or with `exact=True` a ground state.

    It takes the keywords of `manifold_admm.qubo`. The `info` of its sample set has `bound`, which
    no energy is under; `optimal`, whether the sample meets that; and the `run_status`, which
    without `exact` is that of the relaxation.

    >>> samples = Sampler().sample_ising({"a": 1}, {("a", "b"): -1}, exact=True)
    >>> float(samples.first.energy), samples.info["bound"], samples.info["optimal"]
    (-2.0, -2.0, True)
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords of `sample`."""
        return {keyword: [] for keyword in _KEYWORDS}

    @property
    def properties(self) -> dict[str, Any]:
        """The sampler has none."""
        return {}

    def sample(self, bqm: dimod.BinaryQuadraticModel, **parameters: Any) -> dimod.SampleSet:
        """Minimises the energy of `bqm`. As dimod asks, an unknown keyword is only a warning."""
        parameters = self.remove_unknown_kwargs(**parameters)
        if parameters.get("rounds") == 0:
            raise ValueError("a sample needs a rounding, and rounds=0 asks for none")
        if bqm.num_variables == 0:
            info = {"bound": float(bqm.offset), "optimal": True, "run_status": "optimal"}
            return dimod.SampleSet.from_samples_bqm([{}], bqm, info=info)
        result = qubo(bqm, **parameters)
        info = {
            "bound": result.rounded_bound,
            "optimal": result.rounded_optimal,
            "run_status": result.status,
        }
        return dimod.SampleSet.from_samples_bqm(result.labels, bqm, info=info)
