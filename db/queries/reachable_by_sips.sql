-- Who is reachable by SIPS: a row for each registered user.
-- A sips call rings the phones under `sips`. The others need a rule that allows a downgrade.
--   sqlite3 -readonly -header -column limen.db < reachable_by_sips.sql
SELECT aor,
       iif(sum(security = 'sips') > 0, 'yes', 'no') AS reachable,
       sum(security = 'sips') AS sips,
       sum(security = 'tls') AS tls,
       sum(security = 'clear') AS clear
FROM bindings
GROUP BY aor
ORDER BY reachable DESC, aor;
