"""Glue on the trap: a walker that γ lets go is held all the same, with probability g."""

from functools import partial

import memwalk
from memwalk.models.base import Design, Figure, Model, Parameter
from memwalk.models.lattice import PROBABILITY


def held(gamma, glue):
    return gamma + (1 - gamma) * glue


def p0(q, gamma, mu, d, tau, glue):
    return memwalk.theory.p0(q, held(gamma, glue), mu, d, tau=tau)


def design(gallery):
    line = gallery.cut({"glue": gallery.MOST_VALUES, "q": gallery.MOST_CURVES})
    return Design("P₀ against the glue.", [partial(memwalk.figures.p0_vs_parameter, line, name="glue")])


class Glue(Model):
    cell_axes = {
        "glue": Parameter("g", "probability that the glue holds", PROBABILITY, default=0.0, in_lanes=True)
    }
    template = {"glue: null": "probability that the glue holds a walker that the trap lets go"}
    figures = (Figure("glue", design, leads=True),)

    def kernel_arguments(self, cells, so_far):
        return {"gamma": [held(cell.gamma, cell.value("glue")) for cell in cells]}

    def formula(self, quantity, data):
        return p0 if quantity == "p0" else None
