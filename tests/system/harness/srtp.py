"""SRTP and SRTCP from RFC 3711, 6188 and 7714, so that libsrtp is not checked against itself."""
import base64
import hmac
import os
import struct

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

# The sizes of the key, the salt and the HMAC tag of RTP
SUITES = {"AES_CM_128_HMAC_SHA1_80": (16, 14, 10), "AES_CM_128_HMAC_SHA1_32": (16, 14, 4),
          "AES_256_CM_HMAC_SHA1_80": (32, 14, 10), "AES_256_CM_HMAC_SHA1_32": (32, 14, 4),
          "AEAD_AES_128_GCM": (16, 12, 0), "AEAD_AES_256_GCM": (32, 12, 0)}
AES, GCM = "AES_CM_128_HMAC_SHA1_80", "AEAD_AES_128_GCM"
IS_ENCRYPTED = 1 << 31


def mixed(salt, number):
    return (int.from_bytes(salt, "big") ^ number).to_bytes(len(salt), "big")


def counter_mode(key, start, data):
    return Cipher(algorithms.AES(key), modes.CTR(start + bytes(2))).encryptor().update(data)


class Transform:
    """The session keys of RTP or of RTCP."""

    def __init__(self, suite, master, first_label):
        key_size, salt_size, self.tag_size = SUITES[suite]
        salt = master[key_size:].ljust(14, b"\0")
        self.key, self.auth_key, self.salt = (
            counter_mode(master[:key_size], mixed(salt, first_label + label << 48), bytes(size))
            for label, size in enumerate((key_size, 20, salt_size)))
        if first_label and self.tag_size:
            self.tag_size = 10

    def crypt(self, is_sealing, ssrc, index, associated, data):
        nonce = mixed(self.salt, int.from_bytes(ssrc, "big") << 48 | index)
        if self.tag_size:
            return counter_mode(self.key, nonce, data)
        gcm = AESGCM(self.key)
        return (gcm.encrypt if is_sealing else gcm.decrypt)(nonce, data, associated)

    def tag(self, data):
        return hmac.digest(self.auth_key, data, "sha1")[:self.tag_size]

    def split(self, packet):
        return packet[:len(packet) - self.tag_size], packet[len(packet) - self.tag_size:]


class Key:
    """A master key, with the counters of the one direction that uses it."""

    def __init__(self, suite=AES, tag=1, master=None, mki=b""):
        self.suite = suite
        self.tag = tag
        self.master = master or os.urandom(sum(SUITES[suite][:2]))
        self.mki = mki
        self.rtp, self.rtcp = (Transform(suite, self.master, label) for label in (0, 3))
        self.highest = {}  # index, by SSRC
        self.reports = 0

    @classmethod
    def parse(cls, value):
        tag, suite, key = value.split()
        return cls(suite, int(tag), base64.b64decode(key.removeprefix("inline:"), validate=True))

    @property
    def text(self):
        return base64.b64encode(self.master).decode()

    @property
    def attribute(self):
        mki = f"|2^31|{int.from_bytes(self.mki, 'big')}:{len(self.mki)}" * bool(self.mki)
        return f"crypto:{self.tag} {self.suite} inline:{self.text}{mki}"

    def _index(self, packet):
        sequence = int.from_bytes(packet[2:4], "big")
        highest = self.highest.get(packet[8:12], sequence)
        index = highest + (sequence - highest + 0x8000) % 0x10000 - 0x8000
        self.highest[packet[8:12]] = max(highest, index)
        return index

    def seal(self, packet):
        index, head = self._index(packet), packet[:12]
        sealed = head + self.rtp.crypt(True, head[8:], index, head, packet[12:])
        return sealed + self.mki + self.rtp.tag(sealed + struct.pack("!I", index >> 16))

    def open(self, packet):
        index, head = self._index(packet), packet[:12]
        sealed, tag = self.rtp.split(packet)
        assert tag == self.rtp.tag(sealed + struct.pack("!I", index >> 16)), "SRTP has a wrong tag"
        return head + self.rtp.crypt(False, head[8:], index, head, sealed[12:])

    def seal_report(self, packet):
        self.reports += 1
        head, word = packet[:8], struct.pack("!I", IS_ENCRYPTED | self.reports)
        sealed = head + self.rtcp.crypt(True, head[4:], self.reports, head + word, packet[8:])
        return sealed + word + self.mki + self.rtcp.tag(sealed + word)

    def open_report(self, packet):
        sealed, tag = self.rtcp.split(packet)
        assert tag == self.rtcp.tag(sealed), "SRTCP has a wrong tag"
        head, word = sealed[:8], sealed[-4:]
        index = int.from_bytes(word, "big") - IS_ENCRYPTED
        assert index >= 0, "SRTCP is not encrypted"
        return head + self.rtcp.crypt(False, head[4:], index, head + word, sealed[8:-4])
