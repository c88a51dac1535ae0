"""Chooses the firmware that /boot.json names, and keeps the power on.

An update fills the other slot and then replaces /boot.json in one step, so one that is cut off
leaves the old firmware in charge.
"""

import json
import sys

with open("/boot.json") as file:
    installation = json.load(file)
sys.path.insert(0, installation["slot"])
__import__("board").hold_power()
