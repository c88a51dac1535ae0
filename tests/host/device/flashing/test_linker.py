import sys

import pytest

from gaitclip.device.flashing.linker import link
from gaitclip.virtual.motion import Playback
from gaitclip.virtual.synthetic import synthetic_belt, synthetic_shoe
from support.device import worn
from support.whole import detected

PROGRAM = {
    "kit": "",
    "kit.units": """
from micropython import const
CENTI = const(100)
BELOW = -2
SQUARE = BELOW ** 2
calls = 0
hook = None
def _count():
    global calls
    calls += 1
    return calls
def scaled(value, by=CENTI):
    return hook(value) * by + _count() + BELOW ** 2
def for_users():
    return scaled(1)
""",
    "kit.main": """
from kit import units
from kit.units import CENTI, scaled
class Base:
    _start = CENTI
    def __init__(self):
        self._total = self._start
class Sum(Base):
    def add(self, CENTI):
        self._last = [scaled(part, by=2) for part in (CENTI, CENTI + 1)]
        self._total += sum(self._last)
        return lambda extra: self._total + extra + CENTI
def run():
    from kit.rare import double
    units.hook = double
    try:
        raise KeyError(units.SQUARE)
    except KeyError as error:
        return Sum().add(3)(error.args[0]), units.calls
""",
    "kit.rare": "from kit import units\ndef double(value):\n    return 2 * value + units.calls\n",
}


def run_program(modules, folder, monkeypatch):
    for name, text in modules.items():
        path = folder / ("kit/__init__.py" if name == "kit" else name.replace(".", "/") + ".py")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    (folder / "micropython.py").write_text("const = int")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(folder)
        try:
            result = __import__("kit.main").main.run()
            loaded = set(sys.modules) & set(modules)
            return result, __import__("kit.units").units.for_users(), loaded
        finally:
            for name in [*modules, "micropython"]:
                sys.modules.pop(name, None)


def test_a_linked_program_does_the_same_with_fewer_modules(tmp_path, monkeypatch):
    linked = link(PROGRAM, {"_merged": ["kit.main"]})
    *plain, _ = run_program(PROGRAM, tmp_path / "plain", monkeypatch)
    *small, loaded = run_program(linked, tmp_path / "linked", monkeypatch)
    assert small == plain == [(148, 2), 407]
    assert loaded == {"_merged", "kit", "kit.main", "kit.rare"}
    for gone in ("CENTI", "_total", "for_users", "scaled"):
        assert gone not in linked["_merged"]


@pytest.mark.parametrize("placement", ["belt", "shoe"])
def test_the_linked_firmware_finds_what_its_source_does(placement, replayer, workbench):
    recording = synthetic_belt() if placement == "belt" else synthetic_shoe(12)
    (segment,) = recording.segments
    size = len(segment.acc_g) // 64 * 64
    whole = type(segment)(0, segment.acc_g[:size], segment.gyro_dps[:size])
    settings = {"placement": placement, "height_cm": 170}
    linked = replayer.run(type(recording)("whole blocks", [whole]), settings)
    source = detected(workbench, whole.acc_g, whole.gyro_dps, **settings)
    for event in source:
        del event["emitted_s"]
    assert len(linked) > 12 and linked == sorted(source, key=lambda event: event["t_s"])


@pytest.mark.parametrize("placement", ["belt", "shoe"])
def test_a_worn_clip_keeps_only_merged_detectors_loaded(placement):
    recording = synthetic_belt((("walk", 10),)) if placement == "belt" else synthetic_shoe(9)
    with worn(Playback(recording), placement=placement) as board:
        board.run_for(10)
        loaded = board.peek("list(__import__('sys').modules)")
    assert ("_trunk" in loaded, "_foot" in loaded) == (placement == "belt", placement == "shoe")
    detectors = ("gaitfw.gait.", "gaitfw.freezing.", "gaitfw.activity.", "gaitfw.signal.")
    assert [name for name in loaded if name.startswith(detectors)] == []
