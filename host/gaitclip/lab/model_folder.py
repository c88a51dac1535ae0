"""A folder of models that stand in for the shipped ones, and whom the models were trained on."""

import json
from pathlib import Path

from gaitclip.errors import GaitclipError
from gaitclip.paths import MODELS
from gaitclip.study.settings import PLACEMENTS
from gaitfw.models import EXTENSION


def read_models(folder: Path | None) -> dict[str, bytes]:
    """The contents of each NAME.model in `folder`, by name."""
    if folder is None:
        return {}
    models = {path.stem: path.read_bytes() for path in sorted(folder.glob(f"*{EXTENSION}"))}
    if not models:
        raise GaitclipError(f"{folder} holds no {EXTENSION} file. `gaitclip train` writes them.")
    used = {path.stem for path in MODELS.glob(f"*{EXTENSION}")}
    used |= {f"activity_{placement}" for placement in PLACEMENTS}
    if not models.keys() & used:
        raise GaitclipError(
            f"The firmware would use no model in {folder}. It looks for: {', '.join(sorted(used))}."
        )
    return models


def trained_on(folder: Path | None) -> dict[str, set[str] | None]:
    """The people behind each model in use, by its name. None if it has no card to say."""
    people: dict[str, set[str] | None] = {}
    for source in filter(None, (MODELS, folder)):
        for model in source.glob(f"*{EXTENSION}"):
            card = model.with_suffix(".card.json")
            try:
                people[model.stem] = set(json.loads(card.read_bytes())["trained_on"])
            except FileNotFoundError:
                people[model.stem] = None
            except (ValueError, KeyError, TypeError):
                raise GaitclipError(f"{card} is not a model card with `trained_on`.") from None
    return people
