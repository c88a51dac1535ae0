"""A made-up participant at home, with a kit whose drop is a folder unless another is given."""

import random

from gaitclip.cli import main
from gaitclip.study.drop import courier
from gaitclip.study.store import Store
from gaitclip.study.validation import validate
from gaitfw import events

CODE = "PX-4711"


class MadeUpHome:
    def __init__(self, made, capsys, drop=None, code=CODE):
        self.made, self._capsys = made, capsys
        self.clip = made.wear(code)
        self.folder = made.folder.parent / f"kit-{code}"
        self.drop = made.folder.parent / "drop"
        self.said, self.sent, self._sample = [], 0, 1000
        self._random = random.Random(1)
        status, self.text = self.run(
            "kit", "--participant", code, "--out", self.folder, "--drop", drop or self.drop
        )
        assert status == 0, self.text

    def run(self, *words, study=None):
        status = main([*map(str, words), "--study", str(study or self.made.folder)])
        return status, "".join(self._capsys.readouterr())

    def open(self):
        return Store(self.folder, clock=lambda: self.made.now_s)

    def walk(self, count, clip=None):
        clip, walk = clip or self.clip, []
        for _ in range(count):
            self._sample += self._random.randint(40, 70)
            walk.append((events.STEP, self._sample, self._random.randint(400, 700)))
        self.made.now_s = max(self.made.now_s, clip.zero_s + self._sample / 100)
        with self.open() as kit:
            kit.ingest(clip.id, clip.records(walk))
        self.sent += count

    def exchange(self):
        """What the receiver does every half hour. Returns the files that it added."""
        before = self.parcels()
        self.made.now_s += 1
        with self.open() as kit:
            courier.exchange(kit, self.said.append)
        return [path for path in self.parcels() if path not in before]

    def deliver(self, count):
        self.walk(count)
        (path,) = self.exchange()
        return path

    def parcels(self, direction="up"):
        return sorted(self.drop.glob(f"*/{direction}/*"))

    def merge(self, *sources):
        return self.run("merge", *sources)

    def assert_all_arrived(self):
        with Store(self.made.folder) as study:
            result = validate(study)
        assert (result.totals.events, result.findings) == (self.sent, ())
