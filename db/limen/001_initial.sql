-- The views are the interface, and limen-db(5) describes them. The tables may change.
-- Tables keep times as seconds since 1970.

CREATE TABLE binding (
    aor        TEXT NOT NULL,
    position   INTEGER NOT NULL,
    contact    TEXT NOT NULL,
    params     TEXT,             -- the Contact header's own parameters, less expires
    security   TEXT NOT NULL,
    transport  TEXT NOT NULL,
    source     TEXT NOT NULL,
    listener   TEXT NOT NULL,
    zone       TEXT NOT NULL,
    peer       TEXT,
    proxied    INTEGER NOT NULL,
    path       TEXT,
    instance   TEXT,
    user_agent TEXT,
    call_id    TEXT NOT NULL,
    cseq       INTEGER NOT NULL,
    expires    INTEGER NOT NULL,
    forwarded  INTEGER NOT NULL,
    reg_id     INTEGER NOT NULL, -- 0 for none
    keep_alive INTEGER NOT NULL,
    changed    INTEGER NOT NULL DEFAULT 1, -- these two are serial numbers
    connection INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (aor, position)
) WITHOUT ROWID;

CREATE VIEW bindings AS
SELECT aor, contact, security, transport, source, zone, path, instance, user_agent,
       datetime(expires, 'unixepoch') AS expires_at, nullif(reg_id, 0) AS reg_id, forwarded
FROM binding
WHERE expires > CAST(strftime('%s', 'now') AS INTEGER);

CREATE TABLE decision (
    id       INTEGER PRIMARY KEY,
    at       INTEGER NOT NULL,
    call_id  TEXT NOT NULL,
    decision TEXT NOT NULL,
    cause    TEXT,
    floor    TEXT NOT NULL,
    hop      TEXT,
    target   TEXT NOT NULL,
    verdict  TEXT NOT NULL,
    rule     TEXT NOT NULL,
    location TEXT NOT NULL,
    method   TEXT NOT NULL,
    sender   TEXT NOT NULL,
    sender_name TEXT,
    source   TEXT NOT NULL,
    party    TEXT,
    to_peer  TEXT,
    status   INTEGER,
    routed_by TEXT,
    tried    TEXT NOT NULL,
    request_call_id TEXT NOT NULL
);

CREATE INDEX decision_by_call ON decision (call_id);
CREATE INDEX decision_by_request ON decision (request_call_id);

CREATE VIEW decisions AS
SELECT datetime(at, 'unixepoch') AS at, call_id, decision, cause, floor, hop, target, verdict, rule,
       location, method, sender, sender_name, source, party, to_peer, status, routed_by, tried, id,
       request_call_id
FROM decision;

CREATE TABLE refusal (
    decision TEXT NOT NULL,
    rule     TEXT NOT NULL,
    location TEXT NOT NULL,
    count    INTEGER NOT NULL,
    first    INTEGER NOT NULL,
    last     INTEGER NOT NULL,
    PRIMARY KEY (decision, rule)
) WITHOUT ROWID;

CREATE VIEW refusals AS
SELECT decision, rule, location, count, datetime(first, 'unixepoch') AS first_at,
       datetime(last, 'unixepoch') AS last_at
FROM refusal;

CREATE TABLE call (
    id              INTEGER PRIMARY KEY,
    call_id         TEXT NOT NULL,
    parent_call_id  TEXT,
    caller          TEXT NOT NULL,
    callee          TEXT NOT NULL,
    rule            TEXT,
    started         INTEGER NOT NULL, -- these three in milliseconds
    answered        INTEGER,
    ended           INTEGER NOT NULL,
    status          INTEGER NOT NULL,
    ended_by        TEXT NOT NULL,
    reason          TEXT,
    audio           TEXT,
    callee_call_id  TEXT,
    caller_peer     TEXT,
    caller_security TEXT,
    caller_media    TEXT,
    caller_packets  INTEGER,
    caller_lost     INTEGER,
    caller_jitter   INTEGER,          -- microseconds
    callee_peer     TEXT,
    callee_security TEXT,
    callee_media    TEXT,
    callee_packets  INTEGER,
    callee_lost     INTEGER,
    callee_jitter   INTEGER,
    saved_as        INTEGER           -- its id in the secrets file, if it was ever there
);

CREATE UNIQUE INDEX call_by_saved ON call (saved_as) WHERE saved_as IS NOT NULL;

CREATE VIEW calls AS
SELECT call_id, caller, callee,
       datetime(started / 1000, 'unixepoch') AS started_at,
       datetime(answered / 1000, 'unixepoch') AS answered_at,
       datetime(ended / 1000, 'unixepoch') AS ended_at,
       max(ended - answered, 0) / 1000.0 AS duration,
       status, ended_by, reason, audio, callee_call_id, parent_call_id, rule,
       caller_peer, caller_security, caller_media, caller_packets, caller_lost,
       round(caller_jitter / 1000.0, 1) AS caller_jitter_ms,
       callee_peer, callee_security, callee_media, callee_packets, callee_lost,
       round(callee_jitter / 1000.0, 1) AS callee_jitter_ms,
       id
FROM call;
