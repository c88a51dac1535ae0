"""Against a real SFTP server on loopback."""

import io

import paramiko
import pytest

from gaitclip.cli import main
from gaitclip.errors import GaitclipError
from gaitclip.study.drop import homes
from support.homes import MadeUpHome
from support.sftp import PASSWORD, USER, SftpServer


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("GAITCLIP_DROP_PASSWORD", raising=False)
    with SftpServer(tmp_path / "server") as running:
        yield running


@pytest.fixture
def home(made, capsys, server):
    made_up = MadeUpHome(made, capsys, server.url())
    made_up.drop = server.root / "drop"
    return made_up


def test_there_and_back_with_a_day_offline(home, made, server):
    assert server.fingerprint in home.text
    cut = home.deliver(60)
    cut.write_bytes(cut.read_bytes()[:999])
    server.online = False
    home.walk(500)
    with pytest.raises(GaitclipError, match="Cannot reach the drop sftp://127.0.0.1"):
        home.exchange()
    status, offline = home.merge()
    assert status == 2 and "Traceback" not in offline
    server.online = True
    assert len(home.exchange()) == 2
    made.store.change_settings(home.clip.id, {"revision": 7}, "clinic")
    status, text = home.merge(homes(made.store)[0].address)
    assert status == 1 and f"{cut.name}: cut short" in text
    home.assert_all_arrived()
    home.exchange()
    with home.open() as kit:
        assert kit.assignment(home.clip.id).settings == {"revision": 7}
    assert PASSWORD not in home.text + offline + text + "".join(home.said)
    files = [path for folder in (made.folder, home.folder) for path in folder.rglob("*.*")]
    holding = [path for path in files if path.is_file() and PASSWORD.encode() in path.read_bytes()]
    assert [(path.parent.name, path.stat().st_mode & 0o77) for path in holding] == [("keys", 0)] * 2


def test_a_server_with_another_host_key_is_shown_no_password(home, server):
    server.host_key, server.logins = paramiko.ECDSAKey.generate(), 0
    with pytest.raises(GaitclipError, match="host key"):
        home.exchange()
    status, text = home.merge(server.url())
    assert status == 2 and server.fingerprint in text and server.logins == 0
    assert home.merge(server.url(query=f"?host_key={server.fingerprint}"))[0] == 0
    assert home.merge()[0] == 0


def test_a_bad_login_or_host_key_makes_no_kit(made, server, tmp_path, capsys):
    made.wear("P1")
    kit = ["kit", "--study", str(made.folder), "--participant", "P1", "--out", f"{tmp_path}/kit"]

    def refusal(url):
        assert main([*kit, "--drop", url]) == 2 and not (tmp_path / "kit").exists()
        return capsys.readouterr().err

    text = refusal(server.url(f"{USER}:mistaken"))
    assert "refused the user name" in text and "mistaken" not in text
    assert "needs a login" in refusal(server.url(USER))
    assert "host key" in refusal(server.url(query="?host_key=SHA256:other"))
    (tmp_path / ".ssh").mkdir()
    other = paramiko.ECDSAKey.generate()
    line = f"[127.0.0.1]:{server.port} {other.get_name()} {other.get_base64()}\n"
    (tmp_path / ".ssh" / "known_hosts").write_text(line)
    assert "host key" in refusal(server.url())


def test_an_identity_goes_home_with_the_kit(made, server, tmp_path, capsys):
    text = io.StringIO()
    server.user_key.write_private_key(text)
    (tmp_path / "id").write_text(text.getvalue())
    home = MadeUpHome(made, capsys, server.url(USER, f"?identity={tmp_path}/id"))
    (tmp_path / "id").unlink()
    home.walk(5)
    home.exchange()
    assert home.merge()[0] == 0
    home.assert_all_arrived()
