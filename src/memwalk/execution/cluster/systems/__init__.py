"""The batch systems that memwalk knows, one module each. `base` says what a system must give."""

from memwalk.execution.cluster.systems.base import BatchSystem
from memwalk.execution.cluster.systems.grid_engine import GridEngine
from memwalk.execution.cluster.systems.lsf import Lsf
from memwalk.execution.cluster.systems.pbs import Pbs, Torque
from memwalk.execution.cluster.systems.slurm import Slurm

# By the value of `scheduler` in a site file.
SYSTEMS: dict[str, BatchSystem] = {
    "slurm": Slurm(),
    "pbs": Pbs(),
    "torque": Torque(),
    "sge": GridEngine(),
    "lsf": Lsf(),
}

# Those that a user might expect, and why they are refused.
UNSUPPORTED = {
    "openlava": "OpenLava's bjobs lacks the options that memwalk needs to watch and cancel its jobs"
}
