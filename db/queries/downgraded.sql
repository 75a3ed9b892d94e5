-- Which calls were downgraded, and by which rule: a row for each grant, the oldest first.
-- `caller`, `callee` and `status` are of the call before any transfer, and empty while it lasts.
--   sqlite3 -readonly -header -column limen.db < downgraded.sql
SELECT d.at, d.call_id, c.caller, c.callee, c.status,
       d.cause, d.floor, d.hop, d.target, d.rule, d.location
FROM decisions AS d
LEFT JOIN (SELECT call_id, caller, callee, status, max(id) FROM calls
           WHERE parent_call_id IS NULL GROUP BY call_id) AS c
       ON c.call_id = d.call_id
WHERE d.decision = 'downgrade' AND d.verdict = 'allow'
  AND d.method NOT IN ('REGISTER', 'OPTIONS', 'MESSAGE', 'SUBSCRIBE', 'NOTIFY', 'PUBLISH')
ORDER BY d.id;
