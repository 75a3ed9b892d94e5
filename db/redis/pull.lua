-- One page of all the entries. Answers with the next cursor, the feed's position, and their values.
local prefix, cursor, count = unpack(ARGV)

local page = redis.call("SCAN", cursor, "MATCH", prefix .. "entry:*", "COUNT", count)
local answer = { page[1], redis.call("GET", prefix .. "position") or "0" }
for _, key in ipairs(page[2]) do answer[#answer + 1] = redis.call("GET", key) or nil end
return answer
