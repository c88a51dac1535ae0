"""A drop's files, through fsspec. Files are only ever added: none is changed or removed."""

import os
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from gaitclip.errors import GaitclipError
from gaitclip.study.drop.address import FOLDER, S3, SFTP, Address
from gaitclip.text import printable

TIMEOUT_S = 20.0
_SECRETS = ("password", "key", "secret")
# What file managers and sync clients leave about, besides names that start with a dot.
_CLUTTER = ("desktop.ini", "thumbs.db", "icon\r")


class Storage:
    """An open drop. Paths are relative to it, and every failure is a GaitclipError."""

    def __init__(self, address: Address) -> None:
        self.address = address
        self._files: Any
        with self._explained("reach"):
            if address.kind == SFTP:
                from gaitclip.study.drop import sftp

                self._files, self.address = sftp.connect(address, TIMEOUT_S)
                self._root = address.path or self._files.ftp.normalize(".")
            elif address.kind == S3:
                self._files, self._root = _s3(address), address.host + address.path
            else:
                from fsspec.implementations.local import LocalFileSystem

                self._files = LocalFileSystem()
                self._root = Path(address.path).expanduser().as_posix()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.address.kind == SFTP:
            self._files.client.close()

    def require(self) -> None:
        """Only `kit` makes a drop. Elsewhere its absence means a typing slip or no mount."""
        with self._explained("reach"):
            self._files.ls(self.address.host if self.address.kind == S3 else self._root)

    def make(self, folder: str = "") -> None:
        if self.address.kind != S3:
            with self._explained("make", folder):
                self._files.makedirs(self._path(folder), exist_ok=True)

    def sizes(self, folder: str = "") -> dict[str, int]:
        """What is in a folder, by name. One that does not exist is empty."""
        with self._explained("list", folder), suppress(FileNotFoundError):
            found = {
                posixpath.basename(entry["name"].rstrip("/")): entry["size"] or 0
                for entry in self._files.ls(self._path(folder), detail=True)
                if entry["name"].rstrip("/") != self._path(folder)
            }
            return {
                name: size
                for name, size in sorted(found.items())
                if not name.startswith(".") and name.lower() not in _CLUTTER
            }
        return {}

    def read(self, path: str, most: int) -> bytes:
        with self._explained("read", path), self._files.open(self._path(path), "rb") as file:
            return file.read(most)

    def add(self, path: str, content: bytes) -> None:
        """Written under its final name, as a server may allow no renaming."""
        self.make(posixpath.dirname(path))
        with self._explained("write", path), self._files.open(self._path(path), "wb") as file:
            file.write(content)
            if self.address.kind == FOLDER:
                file.flush()
                os.fsync(file.fileno())

    def _path(self, path: str) -> str:
        return posixpath.join(self._root, path) if path else self._root

    @contextmanager
    def _explained(self, verb: str, path: str = "") -> Iterator[None]:
        try:
            yield
        except GaitclipError:
            raise
        except ImportError as error:
            package = {SFTP: "fsspec paramiko", S3: "s3fs"}.get(self.address.kind, "fsspec")
            raise GaitclipError(
                f"{self.address} needs a package: run `pip install {package}`."
            ) from error
        # Each of fsspec's backends raises errors of its own, with no base class in common.
        except Exception as error:  # noqa: BLE001
            cause = str(getattr(error, "strerror", None) or error) or type(error).__name__
            for name in _SECRETS:
                if secret := self.address.options.get(name):
                    cause = cause.replace(secret, "...")
            where = f"{self.address}/{path}" if path else f"the drop {self.address}"
            raise GaitclipError(printable(f"Cannot {verb} {where}: {cause.rstrip('.')}.")) from None


def _s3(address: Address) -> Any:
    options = address.options
    if not (options.get("key") and options.get("secret")):
        raise GaitclipError(
            f"{address} needs an access key, which goes home with the kit. "
            "Set $AWS_ACCESS_KEY_ID and $AWS_SECRET_ACCESS_KEY."
        )
    from s3fs import S3FileSystem

    return S3FileSystem(
        key=options["key"],
        secret=options["secret"],
        endpoint_url=options.get("endpoint_url"),
        client_kwargs={"region_name": options.get("region", "us-east-1")},
        config_kwargs={"connect_timeout": TIMEOUT_S, "read_timeout": TIMEOUT_S},
        use_listings_cache=False,
        skip_instance_cache=True,
    )
