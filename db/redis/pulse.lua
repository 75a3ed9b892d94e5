-- Renews a node's lease. Answers with the epoch, which changes when Redis has lost everything, and
-- then the nodes that are alive.
local prefix, cluster, node, lease, fresh_epoch = unpack(ARGV)

-- The prefix comes of the key, so a node with another would only find itself alone.
if (redis.call("GET", cluster) or prefix) ~= prefix then
  return redis.error_reply "the other nodes have another key"
end
redis.call("SET", cluster, prefix, "PX", lease)

local time = redis.call "TIME"
local now = time[1] * 1000 + math.floor(time[2] / 1000)
redis.call("ZADD", prefix .. "nodes", now + lease, node)
redis.call("ZREMRANGEBYSCORE", prefix .. "nodes", 0, now)
redis.call("SET", prefix .. "epoch", fresh_epoch, "NX")
return { redis.call("GET", prefix .. "epoch"), unpack(redis.call("ZRANGE", prefix .. "nodes", 0, -1)) }
