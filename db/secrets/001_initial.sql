-- Each digest is H(user:realm:password) in hexadecimal (RFC 7616 section 3.4.2). A user who has
-- been removed keeps a row without any, so that no other node of a cluster brings them back.
CREATE TABLE user (
    aor         TEXT PRIMARY KEY,
    md5         TEXT,
    sha_256     TEXT,
    sha_512_256 TEXT,
    sips        TEXT,                      -- NULL for that of their peer or zone
    changed     INTEGER NOT NULL DEFAULT 1 -- a serial number: among nodes, the highest wins
) WITHOUT ROWID;

-- Keys of the border's own, in hexadecimal.
CREATE TABLE secret (
    name  TEXT PRIMARY KEY,
    value TEXT NOT NULL
) WITHOUT ROWID;

-- Established calls and subscriptions. The first byte of `state` is the version of its form, which
-- src/b2bua/revival.h describes.
CREATE TABLE saved (
    id     INTEGER PRIMARY KEY,
    home   INTEGER NOT NULL,           -- in a cluster, the mark of the address that it goes with
    shared INTEGER NOT NULL DEFAULT 0, -- and whether it has been sent to Redis
    state  BLOB NOT NULL
);
