"""Connects fsspec to an SFTP server, and to no other than the one whose host key is expected."""

import base64
import hashlib
import io
import logging
from contextlib import suppress
from pathlib import Path

import paramiko
from fsspec.implementations.sftp import SFTPFileSystem

from gaitclip.errors import GaitclipError
from gaitclip.study.drop.address import Address

# Its threads log a traceback for each failure that the caller is about to explain.
logging.getLogger("paramiko").addHandler(logging.NullHandler())


def fingerprint(key: paramiko.PKey) -> str:
    """As `ssh-keygen -l` prints it."""
    digest = hashlib.sha256(key.asbytes()).digest()
    return "SHA256:" + base64.b64encode(digest).decode().rstrip("=")


class _Pinned(paramiko.MissingHostKeyPolicy):
    """Runs before any credential is sent. With nothing to expect, it notes what it was shown."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._client: paramiko.SSHClient | None = None
        self.shown = ""

    def missing_host_key(
        self, client: paramiko.SSHClient, hostname: str, key: paramiko.PKey
    ) -> None:
        self._client, self.shown = client, fingerprint(key)
        expected = self._address.options.get("host_key") or _known(hostname, key.get_name())
        if expected and expected.rstrip("=") != self.shown:
            raise GaitclipError(
                f"{self._address} shows the {key.get_name()} host key {self.shown}, not "
                f"{expected}, so nothing was sent to it. If its administrator confirms the new "
                "one, give the address again with ?host_key= and that key."
            )

    def hang_up(self) -> None:
        if self._client:
            self._client.close()


def _known(hostname: str, key_type: str) -> str | None:
    known = paramiko.HostKeys()
    with suppress(OSError, RuntimeError, ValueError, paramiko.hostkeys.InvalidHostKey):
        known.load(str(Path.home() / ".ssh" / "known_hosts"))
    keys = known.lookup(hostname)
    return fingerprint(keys.get(key_type) or keys.values()[0]) if keys else None


def _identity(text: str) -> paramiko.PKey:
    for kind in (paramiko.Ed25519Key, paramiko.ECDSAKey, paramiko.RSAKey):
        with suppress(paramiko.SSHException, ValueError):
            return kind.from_private_key(io.StringIO(text))
    raise GaitclipError("The identity must be an OpenSSH private key with no passphrase.")


def connect(address: Address, timeout_s: float) -> tuple[SFTPFileSystem, Address]:
    """The file system, and the address with the server's host key pinned."""
    options = address.options
    if not (options.get("username") and (options.get("password") or options.get("private_key"))):
        raise GaitclipError(
            f"{address} needs a login: sftp://USER@HOST/PATH, with ?identity=KEYFILE or with "
            "the password in $GAITCLIP_DROP_PASSWORD."
        )
    policy = _Pinned(address)
    try:
        files = SFTPFileSystem(
            address.host,
            port=address.port,
            username=options["username"],
            password=options.get("password"),
            pkey=_identity(options["private_key"]) if "private_key" in options else None,
            host_key_policy=policy,
            # What works at the clinic must work at home, where neither of these exists.
            allow_agent=False,
            look_for_keys=False,
            timeout=timeout_s,
            banner_timeout=timeout_s,
            auth_timeout=timeout_s,
            channel_timeout=timeout_s,
            skip_instance_cache=True,
        )
    except BaseException as error:
        policy.hang_up()
        if isinstance(error, paramiko.AuthenticationException):
            raise GaitclipError(f"{address} refused the user name, password or key.") from None
        raise
    files.ftp.get_channel().settimeout(timeout_s)
    return files, address.with_options(options | {"host_key": policy.shown})
