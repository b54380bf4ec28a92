"""Another name for `own_walk`."""

from collections.abc import Callable

from memwalk_kernels import own_walk
from memwalk_kernels.model_file import RuleError
from memwalk_kernels.own_walk import positions, trial
from memwalk_kernels.tally import Tally

__all__ = ["RuleError", "positions", "run", "trial"]

run: Callable[..., dict[str, Tally]] = own_walk.run
