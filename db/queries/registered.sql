-- Who is registered: a row for each phone.
--   sqlite3 -readonly -header -column limen.db < registered.sql
SELECT aor, security, transport, source, zone, expires_at, user_agent
FROM bindings
ORDER BY aor, source;
