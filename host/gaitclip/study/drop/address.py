"""Where a drop is, as people type it: a folder, `sftp://...` or `s3://...`."""

import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

from gaitclip.errors import GaitclipError

FOLDER, SFTP, S3 = "file", "sftp", "s3"
_OPTIONS = {SFTP: ("host_key", "identity"), S3: ("endpoint_url", "region", "key", "secret")}
_FORMS = "A drop is a folder, sftp://USER@HOST/PATH or s3://BUCKET/PATH"
_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+]+):/")


@dataclass(frozen=True)
class Address:
    """`options` hold the credentials. Neither `str` nor `repr` shows them."""

    kind: str
    path: str
    host: str = ""
    port: int = 22
    options: dict[str, str] = field(default_factory=dict, repr=False, compare=False)

    def __str__(self) -> str:
        if self.kind == FOLDER:
            return self.path
        host = f"[{self.host}]" if ":" in self.host else self.host
        port = "" if self.port == 22 else f":{self.port}"
        return f"{self.kind}://{host}{port}{self.path}"

    def with_options(self, options: dict[str, str]) -> "Address":
        return replace(self, options=options)

    def completed(self) -> "Address":
        """With the credentials that the environment holds, where none were typed."""
        variables = {
            SFTP: {"password": "GAITCLIP_DROP_PASSWORD"},
            S3: {"key": "AWS_ACCESS_KEY_ID", "secret": "AWS_SECRET_ACCESS_KEY"},
        }.get(self.kind, {})
        found = {name: os.environ[one] for name, one in variables.items() if os.environ.get(one)}
        return self.with_options(found | self.options)


def is_url(text: str) -> bool:
    return bool(_SCHEME.match(text.strip()))


def parse(text: str, elsewhere: bool = False) -> Address:
    """A folder that is `elsewhere` is on another computer, and is kept as it was typed.

    No message repeats `text`, which may hold a password.
    """
    text = text.strip()
    if not text:
        raise GaitclipError(f"The drop's address is empty. {_FORMS}.")
    if not is_url(text):
        if re.match(r"[^/\\]+@[^/\\]+:", text):
            raise GaitclipError(f"The drop's address lacks its sftp://. {_FORMS}.")
        return Address(FOLDER, text if elsewhere else str(Path(text).expanduser().resolve()))
    unreadable = GaitclipError(
        f"The drop's address cannot be read. {_FORMS}. In a password, write / ? # as %2F %3F %23."
    )
    try:
        url = urlsplit(text)
        port = url.port or 22
    except ValueError:
        raise unreadable from None
    if url.scheme == FOLDER:
        return parse(url2pathname(url.path), elsewhere)
    kind = SFTP if url.scheme == "ssh" else url.scheme
    if kind not in _OPTIONS:
        raise GaitclipError(f"{url.scheme}:// is not a kind of drop. {_FORMS}.")
    # An @ further on means that a password was split, and part of it would pass for the path.
    if not url.hostname or url.fragment or "@" in url.path:
        raise unreadable
    # Not parse_qs, since a + in a fingerprint or a secret is no space.
    pairs = [part.partition("=") for part in url.query.split("&") if part]
    options = {name: unquote(value) for name, _, value in pairs}
    if options.keys() - set(_OPTIONS[kind]):
        raise GaitclipError(f"After the ?, {kind}:// takes only {', '.join(_OPTIONS[kind])}.")
    names = ("username", "password") if kind == SFTP else ("key", "secret")
    typed = zip(names, (url.username, url.password), strict=True)
    options |= {name: unquote(value) for name, value in typed if value}
    if "identity" in options:
        options["private_key"] = _private_key(Path(options.pop("identity")).expanduser())
    return Address(kind, unquote(url.path).rstrip("/"), url.hostname, port, options)


def _private_key(path: Path) -> str:
    """The key itself is kept, as the file will not be on the computer at home."""
    try:
        return path.read_text("utf-8-sig", errors="replace")
    except OSError as error:
        raise GaitclipError(f"Cannot read the identity {path}: {error.strerror}.") from error
