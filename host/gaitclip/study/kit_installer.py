"""What a kit brings for installing only the receiver: a wheel, a script and a service file.

The wheel is packed from the running gaitclip's own files, so it needs no checkout and no build
tools, and the home runs the same version as the clinic.
"""

import base64
import functools
import hashlib
import io
import zipfile
from pathlib import Path

import gaitclip
import gaitfw
from gaitclip.study.drop.address import S3, SFTP

FOLDER = "receiver"
NEEDS = (
    "bleak>=3.0,<4",
    "cryptography>=44",
    "fsspec>=2026.9",
    "platformdirs>=4",
    "pyserial>=3.5",
    "rich>=13",
    "tzdata",
)
DROP_NEEDS = {SFTP: "paramiko>=3.5", S3: "s3fs>=2026.9"}
_NAME = f"gaitclip_receiver-{gaitfw.VERSION}"
_LEFT_OUT = ("_bundled", "bench", "lab", "report", "virtual")

_SERVICE = """\
[Unit]
Description=gaitclip home receiver
Wants=bluetooth.service
After=bluetooth.service time-sync.target
StartLimitIntervalSec=0

[Service]
# install.sh fills in the next two lines.
User=pi
ExecStart=/home/pi/gaitclip-receiver/bin/gaitclip receive --study /home/pi/kit
Environment=PYTHONUNBUFFERED=1
Restart=always
RestartSec=60

[Install]
WantedBy=multi-user.target
"""

_SCRIPT = r"""#!/bin/sh
# Installs the gaitclip receiver in ~/gaitclip-receiver, and starts it now and at every boot.
# Run it as the user who owns the kit, and again to update. --no-service only installs.
set -eu
case "${1:-}" in
    "" | --no-service) ;;
    *) echo "Usage: sh install.sh [--no-service]" >&2; exit 2 ;;
esac
here=$(cd "$(dirname "$0")" && pwd)
kit=$(dirname "$here")
venv=${GAITCLIP_RECEIVER:-$HOME/gaitclip-receiver}
python=${PYTHON:-python3}
if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "The receiver needs Python 3.11 or later. Name one with PYTHON=..." >&2
    exit 2
fi
chmod -R go= "$kit" || echo "Copy the kit to this computer's disk, to keep its keys private." >&2

"$python" -m venv "$venv"
cd "$here"
"$venv/bin/python" -m pip install --no-cache-dir --no-compile -r requirements.txt
"$venv/bin/python" -m pip install --no-cache-dir --no-compile --force-reinstall --no-deps ./*.whl
# Only what is used gets compiled, and the next run of this script brings pip back.
"$venv/bin/python" -m pip uninstall --quiet --yes setuptools pip
for service in "$venv"/lib/*/site-packages/botocore/data/*/; do
    # The S3 client comes with descriptions of hundreds of other services.
    case $service in */s3/ | */sts/) ;; *) rm -rf "$service" ;; esac
done
"$venv/bin/gaitclip" --version
if [ "${1:-}" = --no-service ]; then
    echo "Start it with: '$venv/bin/gaitclip' receive --study '$kit'"
    exit
fi

quoted() { printf '"%s"' "$(printf %s "$1" | sed 's/[\\"]/\\&/g; s/[%$]/&&/g')"; }
while IFS= read -r line; do
    case $line in
        "#"*) continue ;;
        User=*) line="User=$(id -un)" ;;
        ExecStart=*)
            line="ExecStart=$(quoted "$venv/bin/gaitclip") receive --study $(quoted "$kit")" ;;
    esac
    printf '%s\n' "$line"
done <gaitclip-receiver.service | sudo tee /etc/systemd/system/gaitclip-receiver.service >/dev/null
sudo systemctl daemon-reload
sudo systemctl enable gaitclip-receiver
sudo systemctl restart gaitclip-receiver
echo "The receiver is running. Watch it with: journalctl -fu gaitclip-receiver"
"""


def installer_files(drop_kind: str = "") -> dict[str, bytes]:
    """The contents of the kit's FOLDER, by name."""
    wheel = f"{_NAME}-py3-none-any.whl"
    needs = [*NEEDS, *([DROP_NEEDS[drop_kind]] if drop_kind in DROP_NEEDS else [])]
    return {
        wheel: _wheel(*needs),
        "requirements.txt": "".join(f"{need}\n" for need in needs).encode(),
        "gaitclip-receiver.service": _SERVICE.encode(),
        "install.sh": _SCRIPT.encode(),
    }


@functools.cache
def _wheel(*needs: str) -> bytes:
    files = {}
    for package in (gaitclip, gaitfw):
        root = Path(str(package.__file__)).parent
        for path in sorted(root.rglob("*")):
            inside = path.relative_to(root)
            if path.suffix in (".py", ".model") and inside.parts[0] not in _LEFT_OUT:
                files[f"{package.__name__}/{inside.as_posix()}"] = path.read_bytes()
    about = {
        "METADATA": [
            "Metadata-Version: 2.1",
            "Name: gaitclip-receiver",
            f"Version: {gaitfw.VERSION}",
            "Summary: The part of gaitclip that a home receiver needs",
            "License: MIT",
            "Requires-Python: >=3.11",
            *(f"Requires-Dist: {need}" for need in needs),
        ],
        "WHEEL": [
            "Wheel-Version: 1.0",
            "Generator: gaitclip",
            "Root-Is-Purelib: true",
            "Tag: py3-none-any",
        ],
        "entry_points.txt": ["[console_scripts]", "gaitclip = gaitclip.cli.receive:receiver_main"],
    }
    for name, lines in about.items():
        files[f"{_NAME}.dist-info/{name}"] = "\n".join([*lines, ""]).encode()
    record = f"{_NAME}.dist-info/RECORD"
    listed = [f"{name},sha256={_hash(content)},{len(content)}" for name, content in files.items()]
    files[record] = "\n".join([*listed, f"{record},,", ""]).encode()
    wheel = io.BytesIO()
    with zipfile.ZipFile(wheel, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return wheel.getvalue()


def _hash(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
