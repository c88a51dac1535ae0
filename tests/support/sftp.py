"""A real SFTP server on loopback, over one folder. It allows no renaming and no removing."""

import os
import socket
import threading
from contextlib import suppress

import paramiko

from gaitclip.study.drop.sftp import fingerprint

USER, PASSWORD = "courier", "open+sesame"


class _Login(paramiko.ServerInterface):
    def __init__(self, server):
        self.server = server

    def get_allowed_auths(self, username):
        return "password,publickey"

    def check_auth_password(self, username, password):
        return self._verdict((username, password) == (USER, self.server.password))

    def check_auth_publickey(self, username, key):
        return self._verdict(username == USER and key == self.server.user_key)

    def _verdict(self, good):
        self.server.logins += 1
        return paramiko.AUTH_SUCCESSFUL if good else paramiko.AUTH_FAILED

    def check_channel_request(self, kind, channel):
        return paramiko.OPEN_SUCCEEDED


def _errors_as_codes(method):
    def call(self, path, *arguments):
        try:
            return method(self, self.root / self.canonicalize(path).lstrip("/"), *arguments)
        except OSError as error:
            return paramiko.SFTPServer.convert_errno(error.errno)

    return call


class _Files(paramiko.SFTPServerInterface):
    def __init__(self, login):
        self.root = login.server.root

    @_errors_as_codes
    def list_folder(self, path):
        return [paramiko.SFTPAttributes.from_stat(one.stat(), one.name) for one in path.iterdir()]

    @_errors_as_codes
    def stat(self, path):
        return paramiko.SFTPAttributes.from_stat(path.stat())

    lstat = stat

    @_errors_as_codes
    def mkdir(self, path, attributes):
        path.mkdir()
        return paramiko.SFTP_OK

    @_errors_as_codes
    def open(self, path, flags, attributes):
        handle = paramiko.SFTPHandle(flags)
        if flags & (os.O_WRONLY | os.O_RDWR):
            handle.writefile = path.open("xb")
        else:
            handle.readfile = path.open("rb")
        return handle


class SftpServer:
    """Set `online` to False and it hangs up on everyone. `logins` counts the attempts at one."""

    def __init__(self, root):
        root.mkdir()
        self.root = root
        self.host_key = paramiko.ECDSAKey.generate()
        self.user_key = paramiko.ECDSAKey.generate()
        self.password = PASSWORD
        self.online = True
        self.logins = 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._transports = []
        threading.Thread(target=self._accept, daemon=True).start()

    @property
    def fingerprint(self):
        return fingerprint(self.host_key)

    def url(self, login=f"{USER}:{PASSWORD}", query=""):
        return f"sftp://{login}@127.0.0.1:{self.port}/drop{query}"

    def _accept(self):
        with suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                if not self.online:
                    connection.close()
                    continue
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                transport = paramiko.Transport(connection)
                self._transports.append(transport)
                transport.add_server_key(self.host_key)
                transport.set_subsystem_handler("sftp", paramiko.SFTPServer, _Files)
                transport.start_server(threading.Event(), _Login(self))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        for transport in self._transports:
            transport.close()
