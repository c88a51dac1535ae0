"""What a device's own files can put right: a lost key, a forgotten assignment, a due erasure."""

import json

from gaitclip.device.flashing import bundle
from gaitclip.device.flashing.repl import Repl
from gaitclip.device.flashing.rescue import key_on, read_json
from gaitclip.errors import GaitclipError
from gaitclip.study import erasure, model_files
from gaitclip.study.store import Assignment, Store
from gaitclip.study.store import assignments as trail
from gaitclip.study.store.writer import enrol
from gaitfw import files
from gaitfw.models import EXTENSION

_OVERWRITE_S = 900
_OVERWRITE = """
try:
    with open('/filler', 'wb') as _f:
        os.remove('/filler')
        while True:
            _f.write(bytes(4096))
except OSError:
    pass
"""


def device_id_of(repl: Repl) -> str:
    return repl.value("binascii.hexlify(__import__('machine').unique_id()).decode()")


def assignment_on(repl: Repl) -> str | None:
    folder = read_json(repl, files.INSTALLATION).get("data")
    return folder and folder.rpartition("/")[2]


def wipe(repl: Repl, store: Store) -> list[erasure.Erasure]:
    """Carry out the study's erasures on a device with any firmware, and overwrite free flash."""
    erased = erasure.listed(store)
    paths = repl.tree(bundle.DATA) if erased else []
    due = [one for one in erased if bundle.data_folder(one.assignment) + "/" in paths]
    for one in due:
        folder = bundle.data_folder(one.assignment)
        # The device keeps its id until the data are gone, so that this is tried again if cut off.
        repl.remove(repl.tree(folder + files.JOURNAL) + repl.tree(files.STAGED))
        installation = read_json(repl, files.INSTALLATION)
        if installation.get("data") == folder:
            repl.replace(files.INSTALLATION, json.dumps(installation | {"data": None}).encode())
        repl.remove(repl.tree(folder))
    if due:
        repl.run(_OVERWRITE, _OVERWRITE_S)
    for one in due:
        erasure.note_reached(store, one, erasure.DEVICE)
    return due


def adopt(
    repl: Repl,
    store: Store,
    participant: str,
    board: str,
    timezone: str,
    operator: str,
    reason: str,
) -> Assignment:
    """Enter the assignment that is on the device, with its key, settings and models, as it is."""
    assignment_id = str(assignment_on(repl))
    folder, key = bundle.data_folder(assignment_id), key_on(repl, assignment_id)
    if not key:
        raise GaitclipError("The device has lost its key. Flash it with --discard-unsent.")
    settings = read_json(repl, folder + files.SETTINGS)
    models = {
        path.rpartition("/")[2].removesuffix(EXTENSION): repl.read(path)
        for path in repl.tree(folder + files.MODELS)
        if path.endswith(EXTENSION)
    }
    row = {"assignment": assignment_id, "device": device_id_of(repl), "board": board}
    with store.database.writing() as connection:
        # It was flashed after the backup, so after the last assignment that the backup has.
        latest_ms = max((one.assigned_ms for one in store.assignments()), default=0)
        row |= {
            "participant": trail.checked_participant(participant, store.participants()),
            "assigned_ms": latest_ms or store.now_ms(),  # type: ignore[dict-item]
        }
        with enrol(connection, store.database, store.keys, key, row) as writer:
            detail = {"settings": settings, "timezone": timezone, "reason": trail.storable(reason)}
            writer.audit(trail.ASSIGNED, detail, operator, store.now_ms())
            model_files.choose(store, writer, models, operator)
    store.keys.confirm(assignment_id)
    store.activate(assignment_id, {}, operator)
    return store.assignment(assignment_id)
