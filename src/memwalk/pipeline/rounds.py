"""Plan, compute and survey again, until nothing is left. Other runs may add to the store meanwhile."""

from collections.abc import Callable

from memwalk.display.console import Progress, say
from memwalk.display.units import count
from memwalk.errors import MemwalkError
from memwalk.execution.driver import Driver
from memwalk.execution.pool import Pool
from memwalk.pipeline.state import State
from memwalk.store.inventory import set_aside
from memwalk.store.pieces import discard


def mended(state: State) -> State:
    """The state with what is damaged set aside."""
    for damage in state.damaged:
        say(set_aside(damage))
    return state.refreshed() if state.damaged else state


def fill(state: State, pool: Pool, progress: Progress, meanwhile: Callable[[], object] = tuple) -> State:
    """`meanwhile` is called when the workers have their first tasks."""
    driver, cells, idle_rounds = Driver(pool, state.request.store, progress), set(), 0
    while tasks := [task for task in map(driver.without_failed, state.tasks) if task]:
        cells |= {(task.recipe.x0, cell) for task in tasks for cell in task.cells}
        driver.run(tasks, meanwhile)
        before, state = state, mended(state.refreshed())
        idle_rounds = (idle_rounds + 1) * (state.stored == before.stored)
        if idle_rounds == 3:
            raise MemwalkError(f"what the workers store does not show up in {state.request.store}")
    discard(state.spent_pieces())
    driver.raise_failures()
    progress.show(0, count(len(cells), "cell"), last=True)
    return state
