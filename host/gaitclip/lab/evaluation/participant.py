"""An evaluation of one participant's clips as they are set up, to keep in the study."""

from collections.abc import Mapping, Sequence
from typing import Any

from gaitclip.errors import GaitclipError
from gaitclip.lab.clinic import accuracy
from gaitclip.lab.corpus import Entry
from gaitclip.lab.evaluation.methods import Method
from gaitclip.study.settings import Settings, checked
from gaitclip.study.store import Store


class OwnEvaluation:
    """`entries` are the recordings that nothing was tuned on, and `methods` one for each clip.

    `notes` say what was left out, and what was kept.
    """

    def __init__(
        self, store: Store, participant: str, entries: Sequence[Entry], models: Mapping[str, bytes]
    ) -> None:
        self.entries: list[Entry] = []
        self.methods: list[Method] = []
        self.notes: list[str] = []
        self.models: dict[str, bytes] = {}
        self._store, self._participant = store, participant
        self._settings: dict[str, Settings] = {}
        # For each placement the clip in use, or else the last that they wore there.
        worn = sorted(
            store.assignments_of(participant), key=lambda one: (one.active, one.assigned_ms)
        )
        clips = {one.placement: one for one in worn}
        for placement in dict.fromkeys(entry.placement for entry in entries):
            if placement not in clips:
                self.notes.append(f"Left out the {placement}: {participant} has no clip there.")
                continue
            self.models |= accuracy.models_of(store, clips[placement], models)
            settings = checked(clips[placement].settings)
            changes = {
                name: at for name, at in settings.items() if at is not None and name != "cue"
            }
            self.methods.append(Method(f"{placement} as worn", changes, placement))
            self._settings[self.methods[-1].name] = settings
            fitted = accuracy.tuned_on(store, participant, settings)
            for entry in (entry for entry in entries if entry.placement == placement):
                if fitted and accuracy.digest(entry.load()) in fitted:
                    self.notes.append(f"Left out {entry.file}: the threshold was tuned on it.")
                else:
                    self.entries.append(entry)
        if not self.entries:
            raise GaitclipError(" ".join([*self.notes, "Nothing is left to score. Record again."]))

    def keep(self, summary: Mapping[str, Any], operator: str) -> None:
        for row in summary["by_method"]:
            settings = self._settings[row["method"]]
            if "freezing" in row["training_set"]:
                outcome = "not kept, as the model was trained on them or has no card"
            elif row["measures"]["fog_specificity"] is None:
                outcome = "not kept, as it needs 10 s of `fog_scored` time without a freeze"
            else:
                accuracy.store_accuracy(
                    self._store,
                    self._participant,
                    operator,
                    "evaluate",
                    settings,
                    self.models,
                    row["measures"],
                )
                outcome = "kept in the study, and shown on their page"
            self.notes.append(f"The {settings['placement']} clip's accuracy is {outcome}.")
