"""Writes and checks model files and their cards.

A model file is ASCII text:

    gaitclip-model FORMAT CRC      CRC-32 in hex of the other lines, without their line ends
    {"kind": "activity", ...}      metadata, as JSON
    ["weights", 8, [5, 12], 0.02]  for each matrix: name, bits, shape, scale,
    AQID...                        then a line a row: little-endian integers in base64
"""

import base64
import io
import json
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gaitclip.errors import GaitclipError
from gaitfw import models
from gaitfw.models import file as device_file

CARD_FORMAT = 1
MAX_FILE_BYTES = 64 * 1024
# The device's heap fragments, so it takes no single allocation above this.
MAX_MATRIX_BYTES = 4096

# Credit and terms of the public data sets, by their name in a corpus's index.
DATA_SETS = {
    "tdcs": ("Salomon et al. 2024, Zenodo 10959560", "Reported as CC BY 4.0"),
    "daphnet": ("Bächlin et al. 2010, UCI 245", "Citation required"),
    "stanford": ("O'Day et al. 2022", "BSD-3-Clause"),
    "pdfe": ("Ribeiro De Souza et al. 2022, figshare 14984667", "Reported as CC BY 4.0"),
    "mobilised": ("Palmerini et al. 2023, mobgap's example data", "Terms not seen"),
    "tripod": ("Trautmann et al. 2021", "Excerpt under the MIT licence"),
    "voisard": ("Voisard et al. 2023, IPOL 497", "Terms not seen"),
    "pyshoe": ("Wagstaff et al., PyShoe", "Terms not seen"),
    "hapt": ("Reyes-Ortiz et al. 2015, UCI 341", "Its README forbids commercial use"),
    "oxford": ("Oxford step counter data", "CC BY 4.0"),
    "fallalld": ("Saleh et al. 2021, FallAllD", "Reported as CC BY"),
    "smartfall": ("Ngu et al., SmartFallMM", "No terms stated"),
    "dsads": ("Barshan and Altun, UCI 256", "Believed to be CC BY 4.0"),
    "ncsu": ("NC State lower-limb terrain set", "Terms not seen"),
    "truong": ("Truong et al. 2019, IPOL 265", "CC BY-NC-SA: no commercial use"),
    "als": ("Lukac et al., IMU-GaitSpeed", "No terms stated"),
    "semiogram": ("Voisard et al. 2025, IPOL 535", "From a repository under the AGPL"),
    "rides": ("LarsdeWolf/ML4QS-G28", "No terms stated"),
    "table": ("sunsided/sensor-fusion", "EUPL-1.2"),
}
_OTHER_SET = ("Supplied by whoever trained this model", "Not known to gaitclip")


def encode(
    metadata: Mapping[str, Any], matrices: Mapping[str, ArrayLike], int8: Iterable[str] = ()
) -> bytes:
    """Return a model file. Matrices named in `int8` get 8 bits a value, the others 16.

    Each has one or two dimensions and a single scale, so its values should be of like size.
    """
    narrow = set(int8)
    lines = [json.dumps(metadata, sort_keys=True, allow_nan=False).encode()]
    for name, matrix in matrices.items():
        values = np.asarray(matrix, dtype=float)
        if values.ndim not in (1, 2) or not values.size or not np.isfinite(values).all():
            raise GaitclipError(f"Training gave no usable values for the model's '{name}'.")
        bits = 8 if name in narrow else 16
        limit = 2 ** (bits - 1) - 1
        scale = float(f"{np.abs(values).max() / limit:.6g}") or 1.0
        integers = np.rint(values / scale).clip(-limit, limit).astype(f"<i{bits // 8}")
        lines.append(json.dumps([name, bits, values.shape, scale]).encode())
        lines += [base64.b64encode(row.tobytes()) for row in np.atleast_2d(integers)]
    header = b"%s %d %08x" % (device_file.MAGIC, device_file.FORMAT, zlib.crc32(b"".join(lines)))
    content = b"\n".join([header, *lines, b""])
    check(content)
    return content


def decode(content: bytes) -> tuple[dict[str, Any], dict[str, NDArray[np.float64]]]:
    """Return the metadata and the matrices' values, as the device will have them."""
    if len(content) > MAX_FILE_BYTES:
        raise GaitclipError(f"A model file can have at most {MAX_FILE_BYTES // 1024} KiB.")
    try:
        metadata, matrices = device_file.parse(io.BytesIO(content), np)
        values = {name: array * float(scale) for name, (array, scale) in matrices.items()}
    except (ValueError, TypeError, MemoryError, StopIteration) as error:
        raise GaitclipError(
            f"The model cannot be used ({error}). Make it again with this version's "
            "`gaitclip train`, or update gaitclip if a newer version made it."
        ) from error
    if not isinstance(metadata, dict) or not matrices:
        raise GaitclipError("The model file holds no model. Make it again with `gaitclip train`.")
    for name, (array, _) in matrices.items():
        if array.nbytes > MAX_MATRIX_BYTES:
            raise GaitclipError(
                f"The model's '{name}' takes {array.nbytes} bytes, and the device allows "
                f"{MAX_MATRIX_BYTES} a matrix. Train a smaller model."
            )
    return metadata, values


def check(content: bytes) -> None:
    """Raise GaitclipError unless the firmware's loader accepts this file."""
    decode(content)


def card(
    name: str,
    content: bytes,
    *,
    trained_on: Iterable[str],
    data_sets: Iterable[str],
    figures: Mapping[str, Any],
    limits: Iterable[str],
    **details: Any,
) -> dict[str, Any]:
    """Describe model `content`: who it was fitted to, and its cross-validated `figures`."""
    credits = {key: DATA_SETS.get(key, _OTHER_SET) for key in sorted(set(data_sets))}
    return {
        "format": CARD_FORMAT,
        "model": name,
        "checksum": content.split(maxsplit=3)[2].decode(),
        **details,
        "training_sets": [
            {"name": key, "credit": credit, "terms": terms}
            for key, (credit, terms) in credits.items()
        ],
        "cross_validated": dict(figures),
        "limits": list(limits),
        "trained_on": sorted(set(trained_on)),
    }


def save(folder: Path, name: str, content: bytes, model_card: Mapping[str, Any]) -> Path:
    """Write NAME.model and NAME.card.json, and return the model's path."""
    path = folder / (name + models.EXTENSION)
    text = json.dumps(model_card, indent=2, ensure_ascii=False) + "\n"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        (folder / f"{name}.card.json").write_text(text, encoding="utf-8")
    except OSError as error:
        raise GaitclipError(f"Cannot write the model to {folder}: {error.strerror}.") from error
    return path
