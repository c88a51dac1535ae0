"""Run by release 0.1.0, with its own modules: makes what a trial of that time would hold.

Usage: made_by_release.py study|device FOLDER
"""

import json
import sys
from pathlib import Path

from gaitclip.api import Study
from gaitclip.merge import make_kit
from gaitclip.store import Store

# Events of firmware 0.2.0, which this host cannot name: a freeze with its frozen time, a fall and
# its end, two warnings that overlap, and a calibration.
NEWER = [
    (19, 3000, 3600, 3100, 90, None, 450),
    (31, 9000, 412, 300),
    (32, 9000, 12000, 3000, "up"),
    (33, 20000, 21000, "clipping", None),
    (33, 15000, 30000, "wrong_place", "shoe"),
    (8, 40000, 12, -8, 3, 1002, 998, 1000),
]


def make_study(folder):
    from support.studies import MadeUpStudy, steps

    with MadeUpStudy(folder / "study") as study:
        first, second = study.wear("P1", "Europe/Berlin"), study.wear("P2", placement="shoe")
        first.send([*steps(70), (19, 500, 900, 600, 80)])
        first.sync()
        second.send([*steps(5), *NEWER])
        make_kit(study.store, ["P1", "P2"], folder / "kit", "kim")
        with Store(folder / "kit", clock=lambda: study.now_s) as kit:
            kit.ingest(first.id, first.records([*steps(30, start=9000), *NEWER]))
    with Study(folder / "study") as opened:
        opened.events("P1").to_csv(folder / "events.csv", index=False)
        opened.audit().to_csv(folder / "audit.csv", index=False)


def train(folder):
    from gaitclip.training import freezing
    from gaitclip.training.freezing_fit import Recipe

    from gaitclip.cli import main
    from support.freezes import labelled_walk, write_walk

    freezing.RECIPES[False] = Recipe(copies=1, steps=30)
    for number in range(3):
        write_walk(folder / f"{number}.csv", labelled_walk(seed=number))
    rows = [f"{number}.csv,P{number},belt,north" for number in range(3)]
    (folder / "index.csv").write_text("\n".join(["file,person,placement,dataset", *rows]))
    assert main(["train", str(folder), "--out", str(folder), "--only", "freezing_belt"]) == 0
    return (folder / "freezing_belt.model").read_bytes()


def make_device(folder):
    from gaitclip.flashing.bundle import data_folder, digests
    from gaitclip.link import cable
    from gaitclip.settings import checked

    from gaitclip.virtual.board import VirtualBoard
    from gaitclip.virtual.factory import flashed_board
    from support.device import cable_to, journalled, walking

    models = {"freezing_belt": train(folder)}
    settings = checked({"height_cm": 180, "fog_threshold": 0.4})
    with Store(folder / "study", create=True) as store:
        device_id = VirtualBoard(seed=5).parts.unique_id.hex()
        one = store.assign("P1", device_id, "m5stickc_plus2", settings, "kim", "UTC")
        store.activate(one.id, {"firmware": "0.1.0"}, "kim")
        with flashed_board(assignment=(one.id, one.key, settings), seed=5) as board:
            board.parts.imu.wear(walking())
            board.switch_on()
            cable.visit(cable_to(board), store, one, models=models)
            store.audit(one.id, "models", digests(models), "kim")
            make_kit(store, ["P1"], folder / "kit", "kim")
            board.run_for(20)
            board.interrupt()
            steps = len(journalled(board, "step", data_folder(one.id)))
            (folder / "flash.bin").write_bytes(board.parts.flash.blocks.buffer)
    (folder / "facts.json").write_text(json.dumps({"steps": steps}))


if __name__ == "__main__":
    {"study": make_study, "device": make_device}[sys.argv[1]](Path(sys.argv[2]))
