-- Stores entries, each given as its name, its life in seconds (0 for ever) and its value. A value
-- begins with its serial number. Only a higher one replaces an entry, and that goes into the feed.
local prefix = ARGV[1]
local SERIAL_DIGITS, FEED_LENGTH = 16, 100000

for index = 2, #ARGV, 3 do
  local key, life, value = prefix .. "entry:" .. ARGV[index], tonumber(ARGV[index + 1]), ARGV[index + 2]
  if redis.call("GETRANGE", key, 0, SERIAL_DIGITS - 1) < value:sub(1, SERIAL_DIGITS) then
    if life == 0 then
      redis.call("SET", key, value)
    else -- no shorter than what it replaces, which an absent node may yet offer again
      redis.call("SET", key, value, "EX", math.max(life, redis.call("TTL", key)))
    end
    local position = redis.call("INCR", prefix .. "position")
    redis.call("XADD", prefix .. "feed", "MAXLEN", "~", FEED_LENGTH, ("%d-0"):format(position), "entry", value)
  end
end
return {}
