"""A made-up wearer who can also fall, or whose events come from an imported recording."""

from gaitfw import RATE_HZ, VERSION, events
from gaitfw.settings import complete
from support.studies import MadeUpClip, unix_s
from support.wearing import Wearer


class Participant(Wearer):
    def __init__(self, made, participant="P001", imported=False, **settings):
        if not imported:
            super().__init__(made, participant, **settings)
            return
        store, made.now_s = made.store, unix_s("2026-03-01T00:00Z")
        owner = store.assign(participant, "AX6", "imported", complete(settings), "", "UTC")
        store.activate(owner.id, {"firmware": VERSION}, "")
        store.audit(owner.id, "imported", {"file": "week.cwa"}, "")
        store.end(owner.id, "")
        self.clip = MadeUpClip(made, owner)
        self.participant, self.timezone, self.made = participant, "UTC", []

    def freeze(self, time, seconds, frozen_s=None):
        fields = (self.at(time) + RATE_HZ, 80, None, frozen_s and round(100 * frozen_s))
        return self.lasting(events.FOG, time, seconds, *fields)

    def fall(self, time, down_s=None, cause="up"):
        """Without `down_s`, its end has not arrived."""
        self.event(events.FALL, time, 450, 300)
        return self.lasting(events.FALL_END, time, down_s, 100 * down_s, cause) if down_s else self
