"""A whole kit: its assignments, its drop, and the files that install its receiver."""

import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gaitclip.errors import GaitclipError
from gaitclip.study import kit_installer
from gaitclip.study.drop import packing, parcel
from gaitclip.study.drop.address import FOLDER, Address, parse
from gaitclip.study.drop.clinic import with_login
from gaitclip.study.drop.route import (
    Route,
    alone,
    new_route,
    remove_route,
    routes,
    save_progress,
    save_route,
    write_whole,
)
from gaitclip.study.drop.storage import Storage
from gaitclip.study.merge import make_kit
from gaitclip.study.store import Assignment, Store
from gaitclip.study.store.assignments import KIT_MADE, json_object
from gaitclip.study.store.database import FILE_NAME

KIT_REMOVED = "kit_removed"


class Kit(NamedTuple):
    """`drop` is the drop as the clinic reaches it, and `home_drop` as the home does."""

    assignments: list[Assignment]
    drop: Address | None
    home_drop: Address | None


def build_kit(
    study: Store,
    participants: Iterable[str],
    folder: Path,
    operator: str,
    drop: str | None = None,
    home_drop: str | None = None,
) -> Kit:
    """Make a kit or refresh it. A new one that fails is removed, and an old one keeps its data."""
    if study.is_kit and (drop or home_drop):
        raise GaitclipError(f"{study.folder} is a kit. Name the main study with --study.")
    here = None if drop is None else _reached(study, parse(drop), folder)
    there = None if home_drop is None else parse(home_drop, elsewhere=True)
    if there and there.kind != FOLDER:
        there = _reached(study, there, folder, inherit=False)
    with _removed_on_failure(study, folder, operator):
        owners = make_kit(study, participants, folder, operator)
        with Store(folder) as kit:
            ours, theirs = _routes(study, kit, here, there)
            _write_installer(folder, theirs.address.kind if theirs else "")
            if ours and theirs:
                _connect(study, kit, ours, theirs, new_drop=here is not None)
    return Kit(owners, ours.address if ours else None, theirs.address if theirs else None)


def move_drop(kit: Store, typed: str) -> None:
    """Tell a kit where its drop is, as this computer reaches it."""
    found = routes(kit) if kit.is_kit else []
    if not found:
        raise GaitclipError(
            f"{kit.folder} is not a kit with a drop. Give it one with `gaitclip kit --drop`."
        )
    address = with_login(kit, parse(typed))
    if address.kind != FOLDER and "host_key" not in address.options:
        with Storage(address) as storage:
            address = storage.address
    save_route(kit, replace(found[0], address=address))


def _reached(study: Store, address: Address, folder: Path, inherit: bool = True) -> Address:
    """Try the address while someone can still correct it, and pin its host key."""
    if address.kind == FOLDER:
        for private in (study.folder.resolve(), folder.resolve()):
            if private.is_relative_to(address.path):
                raise GaitclipError(
                    f"{private} is in the drop, whose provider would get its keys and data. "
                    "Keep it outside."
                )
        if Path(address.path).is_relative_to(folder.resolve()):
            raise GaitclipError("The drop must be outside the kit's folder.")
    with Storage(with_login(study, address) if inherit else address.completed()) as storage:
        storage.make()
        storage.require()
        return storage.address


def _routes(
    study: Store, kit: Store, here: Address | None, there: Address | None
) -> tuple[Route | None, Route | None]:
    """The clinic's route and the home's. A kit keeps its key when its drop moves."""
    theirs = next(iter(routes(kit)), None)
    ours = next((one for one in routes(study) if theirs and one.name == theirs.name), None)
    if not (theirs or here):
        if there:
            raise GaitclipError("--home-drop needs --drop: where the clinic finds the same folder.")
        return None, None
    if not theirs:
        if not (owners := kit.assignments()):
            raise GaitclipError(f"{kit.folder} has no assignment, and so no use for a drop.")
        assert here
        theirs = new_route(owners[0].key, kit.database.origin, here)
    # A home that has its own way to the drop keeps it, unless the drop is another.
    apart = ours and ours.address == here and _login(ours.address) != _login(theirs.address)
    home = there or (theirs.address if apart or not here else here)
    clinic = here or (ours.address if ours else theirs.address)
    secret = ours.secret if ours else secrets.token_hex(32)
    return replace(theirs, address=clinic, secret=secret), replace(theirs, address=home)


def _login(address: Address) -> tuple[Address, str | None]:
    return address, address.options.get("username") or address.options.get("key")


def _connect(study: Store, kit: Store, ours: Route, theirs: Route, new_drop: bool) -> None:
    shared = [one for one in kit.assignments() if study.keys.find(one.id)]
    # What the clinic has, the kit now has too. Of the kit's own entries nothing is assumed.
    heads = packing.trails(study, shared, {})[0]

    def note(store: Store, route: Route) -> None:
        with alone(store):
            progress = packing.checked_progress(store, route.name)
            progress.heads = heads | progress.heads
            progress.claimed = []
            progress.kit, progress.address = route.kit, str(route.address)
            progress.assignments = sorted({*progress.assignments, *heads})
            progress.made_ms = progress.made_ms or study.now_ms()
            save_route(store, route)
            save_progress(store, route.name, progress)

    known = any(route.name == ours.name for route in routes(study))
    note(kit, theirs)
    try:
        note(study, ours)
        if new_drop:
            with Storage(ours.address) as storage:
                for direction in (parcel.UP, parcel.DOWN):
                    storage.make(f"{ours.name}/{direction}")
    except BaseException:
        if not known:
            remove_route(study, ours.name)
        raise


def _write_installer(folder: Path, drop_kind: str) -> None:
    files = kit_installer.installer_files(drop_kind)
    place = folder / kit_installer.FOLDER
    for name, content in files.items():
        write_whole(place / name, content)
    (place / "install.sh").chmod(0o700)
    for wheel in place.glob("gaitclip_receiver-*.whl"):
        if wheel.name not in files:
            wheel.unlink()


@contextmanager
def _removed_on_failure(study: Store, folder: Path, operator: str) -> Iterator[None]:
    _sweep(folder)
    absent = [path for path in (folder, *folder.parents) if not path.exists()]
    new = bool(absent) or (folder.is_dir() and not any(folder.iterdir()))
    try:
        yield
    except BaseException:
        if new and folder.is_dir():
            origin = None
            with suppress(GaitclipError), Store(folder) as kit:
                origin = kit.database.origin
            for path in folder.iterdir():
                shutil.rmtree(path) if path.is_dir() else path.unlink()
            for path in absent:
                with suppress(OSError):
                    path.rmdir()
            with suppress(GaitclipError):
                _note_removed(study, origin, operator)
        raise


def _note_removed(study: Store, origin: str | None, operator: str) -> None:
    """Or an erasure would wait for ever to reach this kit."""
    detail = {"kit": origin}
    for owner in study.assignments() if origin else ():
        if any(json_object(one["detail"]) == detail for one in study.trail(owner.id, KIT_MADE)):
            study.audit(owner.id, KIT_REMOVED, detail, operator)


def _sweep(folder: Path) -> None:
    """Remove what a kit leaves if it is killed while making its database. None of it is data."""
    keys = folder / "keys"
    if not keys.is_dir():
        return
    for draft in folder.glob(".new*"):
        if draft.is_dir() and all(one.name.startswith(FILE_NAME) for one in draft.iterdir()):
            shutil.rmtree(draft)
    if list(folder.iterdir()) == [keys] and not any(keys.iterdir()):
        keys.rmdir()
