"""All that decides the bits of some cells, in any model, and which combinations are refused."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from memwalk_kernels import lattice, source
from memwalk_kernels.model_file import by_python_name
from memwalk_kernels.source import ModelFile
from memwalk_kernels.steps.landscape import Landscape
from memwalk_kernels.steps.spaces import UNBOUNDED, Graph, Space


@dataclass(frozen=True)
class Walk(lattice.Walk):
    """Cells that differ at most in q, γ, τ, ρ and the `parameters`. Only the lattice walk reads `coordinate_bytes`."""

    model: ModelFile | None = None
    parameters: Mapping[str, Sequence[float]] = field(default_factory=dict)  # of the model; one entry a cell
    space: Space = UNBOUNDED
    landscape: Landscape | None = None
    group: int = 1  # members of each walker
    rho: Sequence[float] = ()  # the chance that a reset uses another member's history; one entry a cell
    links: float = 1.0  # the chance that two members are linked
    scattered: bool = False  # whether the members start on random sites, and not on x0
    distinct: bool = False  # whether the sites visited are counted

    def __post_init__(self) -> None:
        if self.uses_steps:  # which chooses the width itself
            object.__setattr__(self, "coordinate_bytes", 8)
        super().__post_init__()
        for refused, reason in self._refusals():
            if refused:
                raise ValueError(reason)
        if self.space.finite:
            for site in ((0,) * len(self.x0), self.x0, *(site for site, _ in self.traps)):
                self.space.position_of(site)

    def _refusals(self) -> list[tuple[bool, str]]:
        space, own_step, own_walk = self.space, self.rule == "step", self.rule == "walk"
        has_traps = bool(self.traps) or self.landscape is not None
        per_cell = [self.gamma, self.tau, *self.parameters.values(), *([self.rho] if len(self.rho) else [])]
        return [
            (
                any(len(values) != len(self.q) for values in per_cell),
                "each cell needs one value of each axis",
            ),
            (self.group < 1 or not 0 <= self.links <= 1, "a group has members, and links is a probability"),
            (
                own_walk and (self._changes_the_lattice or has_traps or self.forgets),
                "walk makes the whole path, so it cannot be combined with another model; write a step",
            ),
            (
                own_walk and self.schedule.history is not None,
                "walk makes the whole path, so it cannot be combined with history; write a step",
            ),
            (own_step and has_traps, "step decides where the walker is held, so it takes no traps"),
            (
                own_step and isinstance(space, Graph),
                "step adds up positions, which the nodes of a graph are not",
            ),
            (
                own_step and self.takes("t") and self.schedule.overwrites,
                "step takes t, but in a full history one step stands for many times",
            ),
            (
                self.needs_paths and self.schedule.overwrites,
                "observables and distinct need the whole path, which a bounded history does not keep",
            ),
            (not (self.nearest_neighbours or space.has_long_jumps), "a box or a graph has no Lévy jumps"),
            (
                self.rule is None and self.depletes and (self.landscape is not None or self.group > 1),
                "only the listed traps of a single walker can be depleted",
            ),
            (
                self.scattered and not (space.finite and self.group <= space.size(len(self.x0))),
                "a scattered start needs a finite space with a site for each member",
            ),
        ]

    @property
    def _functions(self) -> dict[str, source.Signature]:
        return {} if self.model is None else source.functions(self.model.source)

    @property
    def rule(self) -> str | None:
        """The name of the user's function that makes the walk, or None for the paper's rule."""
        return next((name for name in ("walk", "step") if name in self._functions), None)

    @property
    def observables(self) -> list[str]:
        return [name for name in self._functions if name.startswith(source.OBSERVE)]

    def takes(self, argument: str) -> bool:
        """Whether the user's rule has this argument."""
        return self.rule is not None and argument in self._functions[self.rule].arguments

    @property
    def _changes_the_lattice(self) -> bool:
        return self.space.finite or self.landscape is not None or self.group > 1

    @property
    def uses_steps(self) -> bool:
        """Whether the step engine runs it."""
        return self.rule == "step" or (self.rule is None and self._changes_the_lattice)

    @property
    def needs_paths(self) -> bool:
        return self.distinct or bool(self.observables)

    @property
    def has_msd(self) -> bool:
        """Whether the squared displacement is recorded. It is infinite for Lévy flights on the whole lattice."""
        if self.space.finite:
            return self.space.has_distances
        uses_mu = self.rule is None or self.takes("mu") or (self.rule == "step" and self.takes("jump"))
        return self.nearest_neighbours or not uses_mu

    def cells(self, chosen: slice) -> "Walk":
        parameters = {name: values[chosen] for name, values in self.parameters.items()}
        q, gamma, tau, rho = (values[chosen] for values in (self.q, self.gamma, self.tau, self.rho))
        return replace(self, q=q, gamma=gamma, tau=tau, rho=rho, parameters=parameters)

    def values(self, cell: int) -> dict[str, object]:
        """What a user's function may take, but x0. A parameter is an int if it is whole, except for `walk`."""
        values: dict[str, object] = {
            "t_max": self.schedule.t_max,
            "q": float(self.q[cell]),
            "gamma": float(self.gamma[cell]),
            "mu": float(self.mu),
            "d": len(self.x0),
            "tau": float(self.tau[cell]),
        }
        for name, given in self.parameters.items():
            value = float(given[cell])
            is_int = value.is_integer() and abs(value) <= 2**53 and self.rule != "walk"
            values[name] = int(value) if is_int else value
        return by_python_name({**values, **(self.model.data if self.model else {})})
