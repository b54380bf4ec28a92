"""The figure of the distinct sites visited."""

from functools import partial
from typing import TYPE_CHECKING

from memwalk.models.base import Design
from memwalk.plotting.in_time import against_time

if TYPE_CHECKING:
    from memwalk.report.gallery import Gallery


def design(gallery: "Gallery") -> Design:
    few = gallery.cut(dict.fromkeys(gallery.varying_axes[:1], gallery.MOST_CURVES))
    panel = partial(against_time, few, measured="distinct", ylabel="distinct sites", log=True)
    return Design("The number of distinct sites that a walker has visited by the time t.", [panel])
