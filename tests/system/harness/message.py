"""SIP messages as the tests read and write them."""
import hashlib
import re
import uuid

COMPACT = {"v": "via", "f": "from", "t": "to", "i": "call-id", "m": "contact",
           "l": "content-length", "c": "content-type", "k": "supported"}
HASHES = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}


def token():
    return uuid.uuid4().hex[:12]


def uri_of(address):
    bracketed = re.search(r"<([^>]*)>", address)
    return bracketed[1] if bracketed else address.split(";")[0]


def param(value, name):
    found = re.search(rf";\s*{re.escape(name)}(?:=([^;>,\s]*))?(?![\w-])", value)
    return found and (found[1] or "")


def sdp(name="caller", version=1, address="192.0.2.99", direction="sendrecv"):
    """The relay replaces o= and c=, so x-author repeats them in a form that crosses."""
    return (f"v=0\r\no={name} 1 {version} IN IP4 {address}\r\ns=-\r\nc=IN IP4 {address}\r\n"
            f"t=0 0\r\nm=audio 4000 RTP/AVP 0\r\na=x-author:{name} {re.sub('[.:]', '-', address)}"
            f"\r\na={direction}\r\n").encode()


class Relayed:
    """Equals this body with the border's origin, address and ports in its SDP, and no other change.
    The border is on loopback, and sdp() by default is not."""
    OWN_PARTS = {rb"(?<=\no=)[^\r]*": rb"- \d+ \d+ IN IP4 127\.[\d.]+",
                 rb"(?<=\nc=)[^\r]*": rb"IN IP4 127\.[\d.]+",
                 rb"(?<=\nm=audio )\d+": rb"[123]\d{3}[02468]"}

    def __init__(self, body):
        self.body = body
        self.pattern = re.escape(body).replace(b"\\\r\\\n", b"\r\n").replace(b"\\ ", b" ")
        for theirs, ours in self.OWN_PARTS.items():
            self.pattern = re.sub(theirs, lambda _: ours, self.pattern)

    def __eq__(self, body):
        return isinstance(body, bytes) and bool(re.fullmatch(self.pattern, body))

    def __repr__(self):
        return f"Relayed({self.body})"


class Message:
    def __init__(self, start, headers, body=b""):
        self.start = start
        self.headers = list(headers)
        self.body = body
        self.channel = None  # what it came on

    @classmethod
    def parse(cls, data):
        head, _, body = data.partition(b"\r\n\r\n")
        start, *lines = head.decode(errors="replace").split("\r\n")
        message = cls(start, [tuple(part.strip() for part in line.split(":", 1))
                              for line in lines], body)
        assert int(message.get("Content-Length", len(body))) == len(body), message
        return message

    def __bytes__(self):
        lines = [self.start] + [f"{name}: {value}" for name, value in self.headers]
        if self.get("Content-Length") is None:
            lines.append(f"Content-Length: {len(self.body)}")
        return "\r\n".join(lines + ["", ""]).encode() + self.body

    def __repr__(self):
        return "\n" + bytes(self).decode(errors="replace")

    def lines(self, name):
        return [value for key, value in self.headers
                if COMPACT.get(key.lower(), key.lower()) == name.lower()]

    def items(self, name):
        return [item.strip() for line in self.lines(name)
                for item in re.findall(r'(?:<[^>]*>|"[^"]*"|[^,])+', line)]

    def get(self, name, default=None):
        return next(iter(self.lines(name)), default)

    def __getitem__(self, name):
        assert self.lines(name), f"no {name} in {self}"
        return self.lines(name)[0]

    def changed(self, changes):
        """A copy with these headers replaced. None removes one, and a list gives several."""
        names = {name.lower() for name in changes}
        headers = [pair for pair in self.headers if pair[0].lower() not in names]
        for name, value in changes.items():
            values = value if isinstance(value, list) else [] if value is None else [value]
            headers += [(name, str(each)) for each in values]
        return Message(self.start, headers, self.body)

    @property
    def status(self):
        return int(self.start.split()[1]) if self.start.startswith("SIP/") else None

    @property
    def reason(self):
        return self.start.split(" ", 2)[2]

    @property
    def method(self):
        return self["CSeq"].split()[1]

    @property
    def uri(self):
        return self.start.split()[1]

    @property
    def cseq(self):
        return int(self["CSeq"].split()[0])

    @property
    def branch(self):
        return param(self["Via"], "branch")

    @property
    def contact(self):
        return uri_of(self["Contact"])

    @property
    def head(self):
        return bytes(self).partition(b"\r\n\r\n")[0].decode()

    def tag(self, name):
        return param(self[name].rpartition(">")[2], "tag")


def digest_fields(value):
    return {name: quoted or bare
            for name, quoted, bare in re.findall(r'([\w-]+)=(?:"([^"]*)"|([^,\s]*))', value)}


def digest_response(fields, method, password):
    def hashed(*parts):
        name = HASHES[fields.get("algorithm", "MD5")]
        return hashlib.new(name, ":".join(parts).encode()).hexdigest()

    counted = [fields["nc"], fields["cnonce"], fields["qop"]] if "qop" in fields else []
    return hashed(hashed(fields["username"], fields["realm"], password), fields["nonce"], *counted,
                  hashed(method, fields["uri"]))


def credentials(challenge, request, username, password, **changes):
    """The value of Authorization that answers one WWW-Authenticate. None leaves a field out."""
    offered = digest_fields(challenge)
    fields = {"username": username, "realm": offered["realm"], "nonce": offered["nonce"],
              "uri": request.uri, "algorithm": offered["algorithm"], "qop": "auth",
              "nc": "00000001", "cnonce": token(), **changes}
    fields = {name: value for name, value in fields.items() if value is not None}
    fields["response"] = digest_response(fields, request.method, password)
    return "Digest " + ", ".join(
        f"{name}={value}" if name in ("algorithm", "qop", "nc") else f'{name}="{value}"'
        for name, value in fields.items())
