-- The cluster declaration, and what it asks of the zones.
local report = require "report"
local settings = require "settings"
local shape = require "shape"
local syntax = require "core.syntax"

local SHORTEST_KEY = 32

local cluster = {}

local word = shape.text_that("a name of at most 63 letters, digits, dots, dashes and underscores", function(text)
  return #text <= 63 and text:find "^[%w._-]+$"
end)

local fields = shape.record({
  name = word,
  node = word,
  sentinels = shape.list_of(settings.socket_address("tcp", "10.0.0.31:26379")),
  password = settings.secret,
  password_file = shape.path,
  key_file = shape.path,
  identity = shape.host,
  tls = settings.tls,
  port = shape.integer(1024, 65535),
}, { "sentinels", "key_file", "identity" })

local function read_secrets(given, place)
  given.password = given.password or settings.read_secret(given, "password", place)
  given.key = settings.read_secret(given, "key", place)
  if #given.key < SHORTEST_KEY then
    shape.reject(place, "key_file", nil, "the key needs %d characters or more; `openssl rand -hex 32` makes one",
      SHORTEST_KEY)
  end
end

---@type Shape
function cluster.shape(value, name, place)
  if not syntax.has_cluster then report.fail(place, "cluster needs a Limen that was built with hiredis") end
  local given = fields(value, name, place)
  if (given.password == nil) == (given.password_file == nil) or given.password == "" then
    report.fail(place, "cluster needs either password or password_file, for Redis and Sentinel")
  end
  if settings.reads_secrets then read_secrets(given, place) end
  given.name, given.port, given.place = given.name or "limen", given.port or 5071, place
  return given
end

---The system's authorities would vouch for anyone who controls the name.
local function settle_tls(given, site_tls)
  local tls = settings.merge_tls(site_tls, given.tls)
  if not (tls.certificate and tls.key and tls.ca) then
    report.fail(given.place, "cluster needs tls { certificate, key, ca }, its own or the site's")
  end
  tls.client_certificate, tls.legacy_cipher = "required", false
  tls.where = report.where(tls.place)
  given.tls = tls
end

---Numbers a zone's addresses of each family in their order. Returns how many there are of the commonest.
local function rank_listeners(given, zone, listeners)
  local ranks, counts = {}, { IPv4 = 0, IPv6 = 0 }
  for _, listener in ipairs(listeners) do
    if listener.zone == zone.name then
      local host = syntax.endpoint(listener.address).host
      if listener.is_wildcard then
        report.fail(zone.place, 'in a cluster, listen names each floating address, and not "%s"', listener.address)
      elseif listener.port == given.port and listener.transport ~= "udp" then
        report.fail(zone.place, '"%s" needs the port of the cluster', listener.address)
      end
      if not ranks[host] then
        ranks[host], counts[listener.family] = counts[listener.family], counts[listener.family] + 1
      end
      listener.rank = ranks[host]
    end
  end
  return math.max(counts.IPv4, counts.IPv6)
end

local function check_advertising(zone)
  if zone.advertise_media or zone.advertise and syntax.endpoint("udp:" .. zone.advertise).family then
    report.fail(zone.place, 'zone "%s" has several floating addresses, so it cannot advertise one', zone.name)
  end
end

---Checks the rest of the site against the cluster, once all is declared.
---@param declared table
---@param site_tls table?
function cluster.settle(declared, site_tls)
  local given, open_zone, addresses = declared.cluster, nil, {}
  for _, zone in ipairs(declared.zones) do
    if rank_listeners(given, zone, declared.listeners) > 1 then check_advertising(zone) end

    -- The routing table leads to a node's own addresses, and so cannot tell the zones apart.
    if open_zone and not zone.networks then
      report.fail(zone.place, 'in a cluster, zone "%s" or zone "%s" needs networks', open_zone.name, zone.name)
    end
    open_zone = open_zone or not zone.networks and zone
  end
  for index, listener in ipairs(declared.listeners) do addresses[index] = listener.address end
  given.signature = settings.signature {
    addresses, given.name, given.node or "", given.sentinels, given.password or "", given.key or "", given.identity,
    given.port }
  given.where = declared.cluster_where
  settle_tls(given, site_tls)
end

return cluster
