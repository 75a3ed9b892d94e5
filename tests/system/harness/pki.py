"""Certificates, made with the openssl command."""
import ssl
import subprocess

from .message import token

NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]


def openssl(*arguments):
    subprocess.run(["openssl", *map(str, arguments)], check=True, capture_output=True)


class Authority:
    def __init__(self, folder):
        self.folder = folder
        self.certificate = folder / "ca.pem"
        self.key = folder / "ca.key"
        self.issued = {}
        openssl("req", "-x509", *NEW_KEY, "-subj", f"/CN=ca-{token()}", "-days", 90,
                "-keyout", self.key,
                "-out", self.certificate)

    def issue(self, alt_names, common_name="unused", days=90):
        """The paths of a certificate and its key."""
        if (alt_names, common_name, days) not in self.issued:
            stem = self.folder / token()
            paths = stem.with_suffix(".pem"), stem.with_suffix(".key")
            names = ["-addext", f"subjectAltName={alt_names}"] if alt_names else []
            openssl("req", "-x509", *NEW_KEY, "-subj", f"/CN={common_name}", "-days", days,
                    "-CA", self.certificate, "-CAkey", self.key, *names,
                    "-addext", "basicConstraints=CA:FALSE", "-out", paths[0], "-keyout", paths[1])
            self.issued[alt_names, common_name, days] = paths
        return self.issued[alt_names, common_name, days]

    def revocation_list(self, *certificates):
        stem = self.folder / token()
        stem.with_suffix(".index").touch()
        stem.with_suffix(".cnf").write_text(
            f"[ca]\ndefault_ca=own\n[own]\ndatabase={stem}.index\ndefault_md=sha256\n"
            f"default_crl_days=30\ncertificate={self.certificate}\nprivate_key={self.key}\n")
        for certificate in certificates:
            openssl("ca", "-config", f"{stem}.cnf", "-revoke", certificate)
        openssl("ca", "-config", f"{stem}.cnf", "-gencrl", "-out", f"{stem}.crl")
        return stem.with_suffix(".crl")


class Tls:
    """How one agent speaks TLS: whom it trusts, and what it shows."""

    def __init__(self, trusted, own=None, server_name="example.com"):
        self.trusted = trusted
        self.own = own
        self.server_name = server_name
        self.names_asked = []

    def _context(self, protocol):
        context = ssl.SSLContext(protocol)
        context.load_verify_locations(self.trusted)
        if self.own:
            context.load_cert_chain(*self.own)
        return context

    def client(self):
        return self._context(ssl.PROTOCOL_TLS_CLIENT)

    def server(self):
        context = self._context(ssl.PROTOCOL_TLS_SERVER)
        context.verify_mode = ssl.CERT_REQUIRED
        context.sni_callback = lambda sock, name, context: self.names_asked.append(name)
        return context
