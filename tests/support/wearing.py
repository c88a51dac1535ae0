"""Firmware tuples for a made-up clip, from times on its wearer's wall clock."""

import pandas as pd

from gaitclip.study.api import Study
from gaitclip.study.outcomes import load_history
from gaitfw import RATE_HZ, events


class Wearer:
    """Collects events in any order. A time is like "03-02 09:00", in 2026."""

    def __init__(self, made, participant="P001", timezone="UTC", **settings):
        self.clip = made.wear(participant, timezone, "2026-03-01T00:00Z", **settings)
        self.participant, self.timezone, self.made = participant, timezone, []

    def at(self, time):
        return self.clip.at(pd.Timestamp(f"2026-{time}", tz=self.timezone))

    def event(self, code, time, *fields):
        self.made.append((code, self.at(time), *fields))
        return self

    def lasting(self, code, time, seconds, *fields):
        return self.event(code, time, self.at(time) + round(seconds * RATE_HZ), *fields)

    def activity(self, start, end, label="sitting"):
        return self.event(events.ACTIVITY, start, self.at(end), label)

    def bout(self, time, seconds, length_mm=500, cadence_spm=120):
        speed = length_mm and round(length_mm * cadence_spm / 60)
        steps = round(seconds * cadence_spm / 60)
        reason = None if length_mm else events.NO_HEIGHT
        fields = (steps, cadence_spm * 10, speed, length_mm, 30, 20, reason)
        return self.lasting(events.BOUT, time, seconds, *fields)

    def freeze(self, time, seconds):
        return self.lasting(events.FOG, time, seconds, self.at(time) + RATE_HZ, 80)

    def send(self):
        self.clip.send(sorted(self.made, key=lambda event: event[1]))
        self.made = []
        return self

    def history(self):
        self.send()
        with Study(self.clip.study.folder) as study:
            return load_history(study, self.participant)

    def walk_test(self, time, seconds, comparison):
        fields = ("complete", round(seconds * 100), 24, 300, 5, round(12_000 / seconds), comparison)
        return self.lasting(events.WALK_TEST, time, seconds, *fields)
