-- Each digest is H(user:realm:password) in hexadecimal (RFC 7616 section 3.4.2).
CREATE TABLE user (
    aor         TEXT PRIMARY KEY,
    md5         TEXT NOT NULL,
    sha_256     TEXT NOT NULL,
    sha_512_256 TEXT NOT NULL,
    sips        TEXT -- NULL for that of their peer or zone
) WITHOUT ROWID;

-- Keys of the border's own, in hexadecimal.
CREATE TABLE secret (
    name  TEXT PRIMARY KEY,
    value TEXT NOT NULL
) WITHOUT ROWID;

-- Established calls and subscriptions. The first byte of `state` is the version of its form, which
-- src/b2bua/revival.h describes.
CREATE TABLE saved (
    id    INTEGER PRIMARY KEY,
    home  INTEGER NOT NULL, -- in a cluster, the mark of the address that it goes with
    state BLOB NOT NULL
);
