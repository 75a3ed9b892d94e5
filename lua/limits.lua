-- The limits of a site and of its zones. src/config/read_site.c reads each by its name.
local shape = require "shape"

local limits = {}

local function or_off(low, high)
  local number = shape.integer(low, high)
  return function(value, name, place) return value == false and 0 or number(value, name, place) end
end

---Each one's shape and default.
local known = {
  message_size = { shape.integer(1300, 65535), 65535 },
  headers = { shape.integer(16, 16384), 256 },
  vias = { shape.integer(1, 255), 70 },
  routes = { shape.integer(2, 128), 64 },
  multipart_depth = { shape.integer(1, 8), 4 },
  sdp_streams = { shape.integer(1, 16), 16 },
  bindings = { shape.integer(1, 60), 32 },
  fork_breadth = { shape.integer(1, 60), 60 },
  connections = { shape.integer(1, 10000000), 100000 },
  connections_per_source = { shape.integer(1, 10000000), 2000 },
  handshake_time = { shape.integer(1, 300), 10 },
  message_time = { shape.integer(1, 3600), 30 },
  queued_bytes = { shape.integer(65536, 1 << 30), 4 << 20 },
  request_rate = { or_off(1, 1000000), 200 },
  request_burst = { shape.integer(1, 10000000), 5000 },
  failed_logins = { or_off(1, 1000000), 10 },
  ban_time = { shape.seconds, 600 },
}

local count = shape.integer(1, 1000000)
local of_site, of_zone = {}, { user_calls = count, user_call_rate = count }
for name, limit in pairs(known) do of_site[name], of_zone[name] = limit[1], limit[1] end

function of_zone.connections(_, name, place)
  shape.reject(place, name, nil, "connections counts those of all zones, so it goes in the site's limits { }")
end

limits.of_site = shape.record(of_site)
limits.of_zone = shape.record(of_zone)

---A zone's limits, with the site's or the defaults for those that it leaves out.
---@param own table?
---@param sites table?
---@return table
function limits.settle(own, sites)
  own = own or {}
  for name, limit in pairs(known) do own[name] = own[name] or sites and sites[name] or limit[2] end
  return own
end

return limits
