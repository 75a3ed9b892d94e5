-- How many of the calls to and from each peer were answered, and how long those lasted.
-- A call that failed over counts for the last peer that was tried. What a transfer makes of a call
-- is not counted again.
--   sqlite3 -readonly -header -column limen.db < answer_rate.sql
WITH attempts AS (
    SELECT callee_peer AS peer, 'to' AS direction, * FROM calls WHERE callee_peer IS NOT NULL
    UNION ALL
    SELECT caller_peer, 'from', * FROM calls WHERE caller_peer IS NOT NULL
)
SELECT peer, direction,
       count(*) AS calls,
       count(answered_at) AS answered,
       round(100.0 * count(answered_at) / count(*), 1) AS percent,
       round(avg(duration), 1) AS mean_seconds
FROM attempts
WHERE parent_call_id IS NULL
GROUP BY peer, direction
ORDER BY peer, direction;
