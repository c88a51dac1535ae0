import pytest

from gaitclip.errors import GaitclipError
from gaitclip.study.drop.address import parse
from gaitclip.study.drop.storage import Storage


@pytest.mark.parametrize(
    ("typed", "shown", "options"),
    [
        (" file:///data/my%20drop/ ", "/data/my drop", {}),
        (
            "SFTP://ann:a%2Fb@c@Clinic.example:2222/drop/?host_key=SHA256:a+b/c",
            "sftp://clinic.example:2222/drop",
            {"username": "ann", "password": "a/b@c", "host_key": "SHA256:a+b/c"},
        ),
        ("ssh://ann@[::1]", "sftp://[::1]", {"username": "ann"}),
        ("s3://bucket/trial?key=K&secret=a+b", "s3://bucket/trial", {"key": "K", "secret": "a+b"}),
    ],
)
def test_credentials_are_kept_apart_from_what_is_shown(typed, shown, options):
    address = parse(typed)
    assert (str(address), address.options) == (shown, options)
    assert not [value for value in options.values() if value in repr(address)]


@pytest.mark.parametrize(
    "typed",
    [
        "",
        "ftp://ann:hunter2@clinic.example/drop",
        "sftp://ann:hunter2/x@clinic.example/drop",
        "sftp://ann:12/hunter2@clinic.example/drop",
        "sftp://ann:hunter2#@clinic.example/drop",
        "sftp://ann:12?hunter2@clinic.example/drop",
        "sftp:/ann:hunter2@clinic.example/drop",
        "ann:hunter2@clinic.example:/drop",
    ],
)
def test_a_bad_address_is_refused_without_being_repeated(typed):
    with pytest.raises(GaitclipError) as refusal:
        parse(typed)
    assert "hunter2" not in str(refusal.value)


def test_s3_does_not_go_looking_for_credentials():
    with pytest.raises(GaitclipError, match="needs an access key"):
        Storage(parse("s3://bucket?endpoint_url=http://127.0.0.1:9"))
