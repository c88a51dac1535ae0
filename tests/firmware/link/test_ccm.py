"""The device's ciphers, on MicroPython's real cryptolib, against the host's library."""

import hmac
import random

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.ciphers.aead import AESCCM
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from support.device import native_micropython

generator = random.Random(0)
KEY, NONCE = generator.randbytes(32), generator.randbytes(13)


def test_ccm_equals_the_library_and_refuses_every_altered_byte():
    texts = [generator.randbytes(size) for size in (0, 1, 15, 16, 17, 32, 1100)] + [bytes(20)]
    sealed, opened, refused = native_micropython(
        """
from gaitfw.link.ccm import Ccm
cipher = Ccm(key)
sealed = [cipher.encrypt(nonce, text, None) for text in texts]
refused = 0
for at in range(len(sealed[4])):
    altered = bytearray(sealed[4])
    altered[at] ^= 1
    try:
        cipher.decrypt(nonce, bytes(altered), None)
    except ValueError:
        refused += 1
opened = [cipher.decrypt(nonce, one, None) for one in sealed] == texts
result = [one.hex() for one in sealed], opened, refused
""",
        key=KEY[:16],
        nonce=NONCE,
        texts=texts,
    )
    assert sealed == [AESCCM(KEY[:16], 8).encrypt(NONCE, text, None).hex() for text in texts]
    assert opened and refused == 17 + 8


def test_session_keys_are_hkdf_and_tags_are_hmac():
    keys, tag = native_micropython(
        """
from gaitfw.link.keys import Hmac, record_tag, session_keys
result = b"".join(session_keys(key, b"h" * 16, b"d" * 16)).hex(), record_tag(Hmac(key), b"r").hex()
""",
        key=KEY,
    )
    derive = HKDF(hashes.SHA256(), 32, b"h" * 16 + b"d" * 16, b"gaitclip link 1").derive
    assert keys == derive(KEY).hex()
    assert tag == hmac.digest(KEY, b"recordr", "sha256")[:16].hex()
