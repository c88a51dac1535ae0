"""Where the firmware and board files are, in a checkout or in an installed wheel."""

from pathlib import Path

import platformdirs

import gaitfw

_BUNDLED = Path(__file__).parent / "_bundled"
_ROOT = _BUNDLED if _BUNDLED.is_dir() else Path(__file__).parents[2]

BOARDS = _ROOT / "boards"
FIRMWARE = _ROOT / "firmware"
FIRMWARE_PACKAGE = Path(gaitfw.__file__).parent
MODELS = FIRMWARE_PACKAGE / "models"


def cache_folder() -> Path:
    return platformdirs.user_cache_path("gaitclip", ensure_exists=True)


def package_files() -> dict[str, Path]:
    """The firmware package's sources and models, by their path on a device."""
    return {
        path.relative_to(FIRMWARE_PACKAGE.parent).as_posix(): path
        for path in sorted(FIRMWARE_PACKAGE.rglob("*"))
        if path.suffix in (".py", ".model")
    }
