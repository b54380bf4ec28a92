"""A wind blows the walker to the right. Can its memory hold it near the trap all the same?"""


def step(x, past, u, v, w, q, gamma, wind):
    if x == 0 and u < gamma:
        return x
    if v < q:
        return past
    return x + 1 if w < (1 + wind) / 2 else x - 1
