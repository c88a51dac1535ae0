"""Compares the firmware's events with labels. docs/evaluation.md defines each measure.

`score(labels, events)` counts one recording. `measures(pairs)` turns (person, tally) pairs, any
number for each person, into figures. A figure that the labels cannot give is None.
"""

from gaitclip.lab.scoring.figures import Measures, icc, measures
from gaitclip.lab.scoring.tally import Tally, score

__all__ = ["Measures", "Tally", "icc", "measures", "score"]
