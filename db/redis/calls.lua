-- One page of the calls of a floating address. Answers with the next cursor, and then with each
-- one's id and its value, which is left empty unless it is wanted.
local prefix, address, cursor, count, wants_values = unpack(ARGV)

local page = redis.call("HSCAN", prefix .. "calls:" .. address, cursor, "COUNT", count)
local answer = { page[1] }
for index, word in ipairs(page[2]) do
  answer[index + 1] = (index % 2 == 1 or wants_values == "1") and word or ""
end
return answer
