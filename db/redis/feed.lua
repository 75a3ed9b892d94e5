-- What has changed after a position. Answers with the position before the first value, which is
-- another if the feed no longer reaches back so far, and then the values.
local prefix, position, count = unpack(ARGV)

local items = redis.call("XRANGE", prefix .. "feed", ("%d-0"):format(position + 1), "+", "COUNT", count)
local answer = { items[1] and ("%d"):format(items[1][1]:match "%d+" - 1) or position }
for index, item in ipairs(items) do answer[index + 1] = item[2][2] end
return answer
