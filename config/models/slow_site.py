"""Nothing holds the walker, but it resets with probability q0 on the origin and q elsewhere (arXiv:1902.00817)."""


def step(x, past, jump, v, q, q0):
    if v < (q0 if x == 0 else q):
        return past
    return x + jump
