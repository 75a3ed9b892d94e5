-- Settles which node has the calls of a floating address, and stores that node's changes to them.
--
-- A node's wish is "seize" when it has just gained the address, "keep" while it holds it, and "leave"
-- when it does not. Each change of hands begins a term with a higher number, and changes count only
-- under the current one. They follow as pairs of an id and a value, which is empty for a call that is over.
--
-- Answers with the node's term, and 1 if it has yet to take in the calls of the node before it; or with
-- 0, and 1 if no other node has them either.
local prefix, address, node, wish, lease = unpack(ARGV, 1, 5)
local known_term, has_taken_in, FIRST_CHANGE = tonumber(ARGV[6]), ARGV[7] == "1", 8
local tenure, leased = prefix .. "tenure:" .. address, prefix .. "lease:" .. address
local calls = prefix .. "calls:" .. address

local holder, term, is_heir = unpack(redis.call("HMGET", tenure, "node", "term", "is_heir"))
term = tonumber(term) or 0

if holder ~= node then
  local has_forgotten = not holder or term < known_term
  if wish == "leave" or (wish == "keep" and not has_forgotten and redis.call("EXISTS", leased) == 1) then
    return { "0", holder and "0" or "1" }
  end
  local time = redis.call "TIME"
  term = math.max(time[1] * 1000 + math.floor(time[2] / 1000), term + 1, known_term + 1)
  is_heir = has_forgotten and "0" or "1"
elseif term == known_term and has_taken_in then
  is_heir = "0"
end

redis.call("HSET", tenure, "node", node, "term", term, "is_heir", is_heir)
if wish == "leave" then redis.call("DEL", leased) else redis.call("SET", leased, node, "PX", lease) end

for index = FIRST_CHANGE, term == known_term and #ARGV or 0, 2 do
  local id, value = ARGV[index], ARGV[index + 1]
  if value == "" then redis.call("HDEL", calls, id) else redis.call("HSET", calls, id, value) end
end
return { ("%d"):format(term), is_heir }
