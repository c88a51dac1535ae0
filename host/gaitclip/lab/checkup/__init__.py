"""The bring-up checklist as one guided run, for the first person with a board."""

from gaitclip.lab.checkup.findings import Findings
from gaitclip.lab.checkup.steps import Checkup

__all__ = ["Checkup", "Findings"]
