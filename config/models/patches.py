"""Traps that repeat along the line, with the hold probability of each site from a table."""


def step(x, past, jump, u, v, q, hold):
    if u < hold[x % len(hold)]:
        return x
    if v < q:
        return past
    return x + jump


def observe_time_on_best(path, hold):
    late = path[len(path) // 2 :]
    return (late % len(hold) == hold.argmax()).mean()
