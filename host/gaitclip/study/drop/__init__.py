"""Drops: the folders through which homes and the clinic exchange encrypted parcels."""

from typing import NamedTuple

from gaitclip.study import erasure
from gaitclip.study.drop.progress import Progress
from gaitclip.study.drop.route import load_progress, progress_names
from gaitclip.study.store import Store

__all__ = ["Home", "homes"]


class Home(NamedTuple):
    """A kit with a drop, as of the last merge. `address` shows no credentials.

    `delivered_ms` is when the newest parcel was packed, and `merged_ms` when the clinic last
    looked. A running receiver sends parcels whether or not it hears the clip.
    """

    kit: str
    address: str
    assignments: tuple[str, ...]
    made_ms: int
    delivered_ms: int | None
    merged_ms: int | None
    missing: tuple[str, ...]
    erasures_pending: int


def homes(study: Store) -> list[Home]:
    """It needs neither keys nor the network."""
    names = [] if study.is_kit else progress_names(study)
    erased = erasure.listed(study) if names else []
    found = [load_progress(study, name, Progress) for name in names]
    return [
        Home(
            kit=one.kit,
            address=one.address,
            assignments=tuple(one.assignments),
            made_ms=one.made_ms,
            delivered_ms=one.delivered_ms,
            merged_ms=one.merged_ms,
            missing=tuple(one.missing()),
            erasures_pending=sum(
                gone.assignment in one.assignments and not gone.reached.get(one.kit)
                for gone in erased
            ),
        )
        for one in found
        if one.address
    ]
