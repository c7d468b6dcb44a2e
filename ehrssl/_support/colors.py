"""The colour-blind-safe palette of Okabe and Ito, and how a method is drawn with it."""

from typing import NamedTuple

BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, BLACK, GREY = "#56B4E9", "#CC79A7", "#222222", "#888888"


class Look(NamedTuple):
    label: str
    color: str
    marker: str
    line: str = "-"
