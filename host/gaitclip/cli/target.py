"""Changing one participant's device, for the commands that do."""

import argparse
import asyncio
import getpass
import time
from collections.abc import Mapping
from typing import Any

from gaitclip.cli import add_study_argument
from gaitclip.cli.merge import tell_homes
from gaitclip.device.link import cable
from gaitclip.device.link.ble import Adapter
from gaitclip.device.receiver import Receiver
from gaitclip.errors import GaitclipError
from gaitclip.lab.training import model_file
from gaitclip.study import effect, freezing_models, model_files
from gaitclip.study.settings import Settings, changed, checked
from gaitclip.study.store import Assignment, Store

_BLE_PATIENCE_S = 90


def add_operator_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--operator", help="who did this, for the audit trail (default: your login)"
    )


def operator(args: argparse.Namespace) -> str:
    try:
        return args.operator or getpass.getuser()
    except (KeyError, OSError):
        raise GaitclipError("Say who you are with --operator, for the audit trail.") from None


def add_target_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    parser.add_argument("--participant", metavar="CODE", help="whose device to change")
    parser.add_argument(
        "--device",
        metavar="ID",
        help="for a participant with two devices: the id, or the placement, of the one to change",
    )
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--port", help="reach the device on this serial port, instead of over BLE")
    how.add_argument(
        "--later",
        action="store_true",
        help="only record the change; `gaitclip receive` delivers it at the next sync",
    )
    add_operator_argument(parser)


def current_settings(args: argparse.Namespace) -> Settings:
    with Store(args.study) as store:
        return checked(_chosen(store, args).settings)


def settings_to_fit(args: argparse.Namespace, given: Mapping[str, Any]) -> Settings:
    """`given` on top of the participant's settings, or alone if nothing is to be installed."""
    if not args.participant:
        if args.port or args.later or args.device:
            raise GaitclipError("To install the result, say whose it is with --participant.")
        if "placement" not in given:
            raise GaitclipError("Say where the clip was worn with --placement, or --participant.")
        return checked(given)
    current = current_settings(args)
    if given.get("placement", current["placement"]) != current["placement"]:
        raise GaitclipError(
            f"{args.participant}'s device is set up for the {current['placement']}, and a result "
            f"from the {given['placement']} would not fit it."
        )
    return checked(current | dict(given))


def install(
    args: argparse.Namespace,
    changes: Mapping[str, Any],
    models: Mapping[str, bytes] | None = None,
    timezone: str | None = None,
) -> None:
    """Audit `changes` and put them on the device. An empty model restores the shipped one."""
    models = models or {}
    for content in filter(None, models.values()):
        model_file.check(content)
    with Store(args.study) as store:
        assignment = _chosen(store, args)
        store.database.refuse_if_locked()

        def record() -> None:
            # Read again, as a receiver may have added a walk test baseline.
            settings = _next_settings(store, store.assignment(assignment.id), changes, models)
            model_files.change(store, assignment.id, settings, models, operator(args), timezone)

        settings = _next_settings(store, assignment, changes, models)
        for name in sorted(assignment.settings.keys() - changes.keys()):
            if assignment.settings[name] is not None and settings[name] is None:
                print(f"Clearing {name}, which was fitted for what this replaces.")
        if args.later:
            record()
            print(f"Recorded. {assignment.participant}'s device gets it at its next sync.")
            tell_homes(store, operator(args))
            return
        if args.port:
            if not cable.identify(store, args.port):
                raise GaitclipError("That was not this participant's device. Nothing was changed.")
            with cable.plugged_in(args.port) as (channel, status):
                owner = cable.owner(store, status)
                if owner.id != assignment.id:
                    raise GaitclipError(
                        f"The device on {args.port} is {owner.participant}'s {owner.placement} "
                        "device, not this one. Nothing was changed."
                    )
                record()
                progress = cable.visit(channel, store, assignment)
            if not progress.configured:
                raise GaitclipError(
                    f"The change is recorded, but not in effect. {progress.problem}"
                )
            if progress.problem:
                print(progress.problem)
        else:
            record()
            print("Looking for the device over BLE. Press its button to wake it.")
            asyncio.run(deliver(store, assignment, {}))
        revision = store.assignment(assignment.id).settings["revision"]
        print(f"{assignment.participant}'s device has settings revision {revision}.")
        tell_homes(store, operator(args))


def _next_settings(
    store: Store, assignment: Assignment, changes: Mapping[str, Any], models: Mapping[str, bytes]
) -> Settings:
    old = assignment.settings
    if changes.get("placement", old["placement"]) != old["placement"]:
        raise GaitclipError("A new placement is a new assignment: use `gaitclip flash`.")
    firmware = _firmware(store, assignment)
    held = model_files.in_use(store, assignment.id)
    in_use = {name: content for name, content in (held | dict(models)).items() if content}
    if changes.get("fog_threshold") is not None:
        generation = freezing_models.generation_in_use(firmware, in_use)
        changes = {"fog_threshold_for": generation, **changes}
    settings = changed(
        old, changes, [name for name in models if in_use.get(name) != held.get(name)]
    )
    if refusal := freezing_models.refusal(firmware, settings, in_use):
        raise GaitclipError(refusal)
    return settings | {"revision": effect.next_revision(store, assignment)}


def _firmware(store: Store, assignment: Assignment) -> str | None:
    known = effect.history(store, assignment)
    return known[-1].firmware if known else None


def remarks(args: argparse.Namespace) -> list[str]:
    """What a list of the settings leaves unsaid."""
    with Store(args.study) as store:
        one = _chosen(store, args)
        lines = [f"model {name} = {digest[:12]}" for name, digest in sorted(one.models.items())]
        if names := effect.mismatch(store, one):
            lines.append(f"Not on the device yet, as far as is known: {', '.join(names)}.")
        if freezing_models.generation_in_use(_firmware(store, one)) == freezing_models.CURRENT:
            notice = freezing_models.notice(one.settings, model_files.in_use(store, one.id))
            lines += [notice] if notice else []
    return lines


async def deliver(
    store: Store,
    assignment: Assignment,
    models: Mapping[str, bytes],
    adapter: Adapter | None = None,
) -> None:
    """Visit one device over BLE, which brings it up to the study's settings."""
    receiver = Receiver(store, adapter, [assignment.participant], False, {assignment.id: models})
    progress = receiver.progress[assignment.id]
    deadline = time.monotonic() + _BLE_PATIENCE_S
    pending = "The settings are recorded, and `gaitclip receive` delivers them at the next sync."
    if models:
        pending += " Run this again to be sure of the models."
    try:
        await receiver.run(
            lambda: (
                progress.state == "up to date"
                or (time.monotonic() > deadline and progress.state != "collecting")
            )
        )
    except GaitclipError as error:
        raise GaitclipError(f"{error}\n{pending}") from error
    if not progress.configured:
        raise GaitclipError(f"{progress.problem or 'The device was not reached.'} {pending}")
    if progress.problem:
        print(progress.problem)


def _chosen(store: Store, args: argparse.Namespace) -> Assignment:
    if not args.participant:
        raise GaitclipError("Say whose device to change, with --participant.")
    if store.is_kit:
        raise GaitclipError("This is a home receiver's folder. Change settings in the study's own.")
    active = [one for one in store.assignments_of(args.participant) if one.active]
    found = [one for one in active if args.device in (None, one.device_id, one.id, one.placement)]
    if not active:
        raise GaitclipError(f"{args.participant} has no clip in use. Run `gaitclip flash`.")
    if len(found) != 1:
        listed = ", ".join(f"{one.device_id} ({one.placement})" for one in active)
        advice = f"Choose one with --device: {listed}."
        raise GaitclipError(f"{args.participant} has {len(found)} such devices. {advice}")
    return found[0]
