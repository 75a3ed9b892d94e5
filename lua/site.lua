-- The declarations of a site file: zone, peer, and those that hold for the whole site.
local agenda = require "agenda"
local cluster = require "cluster"
local limits = require "limits"
local report = require "report"
local settings = require "settings"
local shape = require "shape"
local syntax = require "core.syntax"

local LONGEST_NAME = 47

local site = { api = {} }

---Whether any peer or condition depends on a client's certificate.
site.uses_identity = false

---What src/config/read_site.c reads.
local declared = { domains = {}, zones = {}, listeners = {}, peers = {} }
site.declared = declared

---@type table<string, table<string, table>>
local by_name = { zone = {}, peer = {} }
local site_tls

---@param kind "zone"|"peer"
---@return string[]
function site.names(kind)
  return report.keys(by_name[kind])
end

---The zone or peer of that name, which must exist.
---@param kind "zone"|"peer"
---@param name string
---@param place Place?
---@return table
function site.find(kind, name, place)
  return by_name[kind][name] or shape.reject(place, name, name, 'unknown %s "%s"%s', kind, name,
    report.suggest(name, site.names(kind)))
end

local function enrol(kind, list, item, name, place)
  local earlier = by_name[kind][name]
  if earlier then
    report.fail(place, '%s "%s" is already declared at %s', kind, name, report.where(earlier.place))
  end
  if #name > LONGEST_NAME or name:find("[:*?[]") then
    report.fail(place, "a %s's name has at most %d bytes, and none of : * ? [", kind, LONGEST_NAME)
  end
  item.name, item.place = name, place
  by_name[kind][name] = item
  list[#list + 1] = item
end

---What SDP calls a listener: an address if one is known, since many phones resolve no name there.
local function media_host(zone, listener)
  local candidates = { table.unpack(zone.advertise_media or {}) }
  candidates[#candidates + 1] = zone.advertise and syntax.endpoint("udp:" .. zone.advertise)
  for _, candidate in ipairs(candidates) do
    if candidate.family == listener.family then return candidate.host end
  end
  return listener.is_wildcard and zone.advertise or listener.host
end

local function add_listener(zone, address)
  local place = report.narrow(zone.place, address)
  local listener = syntax.endpoint(address)
  if not listener.family then
    report.fail(place, 'listen needs a numeric address, not "%s"', listener.host)
  elseif listener.is_wildcard and not zone.advertise then
    report.fail(place, '"%s" is no address that others can reach: listen on one, or set advertise',
      address)
  end

  listener.socket = ("%s %s %d"):format(listener.transport == "udp" and "datagram" or "stream",
    listener.host, listener.port)
  for _, other in ipairs(declared.listeners) do
    if other.socket == listener.socket then
      report.fail(place, '"%s" needs the port that "%s" has, at %s', address, other.address,
        other.where)
    end
  end
  listener.address, listener.zone, listener.where = address, zone.name, report.where(place)
  listener.media_host = media_host(zone, listener):gsub("[][]", "")
  listener.host = zone.advertise or listener.host
  declared.listeners[#declared.listeners + 1] = listener
end

---Whether the zone can send over a transport, to an address family or to any.
---@param zone_name string
---@param transport string
---@param family string?
---@return boolean
function site.listens(zone_name, transport, family)
  for _, listener in ipairs(declared.listeners) do
    if listener.zone == zone_name and listener.transport == transport
      and listener.family == (family or listener.family) then
      return true
    end
  end
  return false
end

local function settle_tls(zone)
  if not site.listens(zone.name, "tls") then
    if zone.sips == "required" then
      shape.reject(zone.place, "sips", nil, 'zone "%s" requires sips, and has no tls: listener', zone.name)
    end
    if zone.tls then report.fail(zone.tls.place, 'zone "%s" has tls but no tls: listener', zone.name) end
    return
  end
  local merged = settings.merge_tls(site_tls, zone.tls)
  if not merged.certificate or not merged.key then
    report.fail(merged.place or zone.place,
      'zone "%s" listens on TLS, and needs tls { certificate = "...", key = "..." }', zone.name)
  end
  merged.client_certificate = merged.client_certificate or site.uses_identity and "of peers" or "none"
  merged.where = report.where(merged.place)
  zone.tls = merged
end

local function declare_zone(name, body, place)
  local zone = settings.zone(body, "zone", place)
  enrol("zone", declared.zones, zone, name, place)
  for _, address in ipairs(zone.listen) do add_listener(zone, address) end

  settings.settle_timing(zone)
  settings.settle_manners(zone)
  settings.settle_registration(zone)
  zone.digest = zone.digest or { "MD5" }
  local offered = {}
  for _, algorithm in ipairs(zone.digest) do
    if offered[algorithm] then shape.reject(place, "digest", nil, "digest has %s twice", algorithm) end
    offered[algorithm] = true
  end
  agenda.later(function()
    settle_tls(zone)
    zone.limits = limits.settle(zone.limits, declared.limits)
  end)
end

local function settle_peer_zone(peer, address)
  if not peer.zone and #declared.zones ~= 1 then
    report.fail(peer.place, 'peer "%s" needs zone', peer.name)
  end
  peer.zone = peer.zone and site.find("zone", peer.zone, peer.place).name or declared.zones[1].name
  settings.settle_timing(peer, by_name.zone[peer.zone])
  settings.settle_manners(peer, by_name.zone[peer.zone])
  peer.path = peer.path ~= false
  peer.signature = settings.signature(peer)

  -- Our Via and Contact must lead back over the transport in use.
  local is_up_to_dns = address and address.is_open_to_dns and not address.family and address.transport ~= "tls"
  if address and not is_up_to_dns and not site.listens(peer.zone, address.transport, address.family) then
    shape.reject(peer.place, "address", nil, 'peer "%s" needs a %s: listener%s in zone "%s"', peer.name,
      address.transport, address.family and " on " .. address.family or "", peer.zone)
  end
end

local function declare_peer(name, body, place)
  local peer = settings.peer(body, "peer", place)
  local address = peer.address and syntax.endpoint(peer.address)
  local uses_tls = address and address.transport == "tls"
  enrol("peer", declared.peers, peer, name, place)
  if peer.identity then site.uses_identity = true end

  if not (address or peer.source or peer.identity) then
    report.fail(place, 'peer "%s" needs address, source or identity', name)
  elseif (peer.ping or peer.register) and not address then
    report.fail(place, 'peer "%s" needs address, for %s', name, peer.ping and "ping" or "register")
  elseif name == "registered" or name == "dns" or name == "flow" then
    report.fail(place, 'a peer cannot be called "%s", which is a target of its own', name)
  elseif address and address.is_wildcard then
    shape.reject(place, "address", nil, '"%s" is no address of a peer', peer.address)
  elseif peer.identity and address and not uses_tls then
    shape.reject(place, "identity", nil, "identity is proved by certificate, so address must be tls: or sips:")
  elseif peer.sips == "required" and address and not uses_tls then
    shape.reject(place, "sips", nil, "sips is required and needs TLS, so address must be tls: or sips:")
  elseif peer.identity and peer.source then
    shape.reject(place, "source", nil, "a peer with identity is known by its certificate, not by source")
  elseif peer.wildcards and not (peer.identity or uses_tls) then
    shape.reject(place, "wildcards", nil, "wildcards applies only to a peer that is reached by TLS")
  elseif peer.legacy_cipher and not (uses_tls or peer.source) then
    shape.reject(place, "legacy_cipher", nil, "legacy_cipher needs a TLS address or a source")
  end
  agenda.later(function() settle_peer_zone(peer, address) end)
end

site.api.zone = agenda.named_declaration("zone", declare_zone)
site.api.peer = agenda.named_declaration("peer", declare_peer)

---@param name string
function site.api.domain(name)
  agenda.only_while_loading("domain")
  declared.domains[#declared.domains + 1] = shape.host(name, "domain")
end

---@param path string
function site.api.database(path)
  agenda.only_while_loading("database")
  if declared.database then report.fail(nil, "database is already declared") end
  declared.database = shape.path(path, "database")
  declared.database_where = report.where(report.here())
end

---@param given table
function site.api.tls(given)
  agenda.only_while_loading("tls")
  if site_tls then report.fail(nil, "tls is already declared at %s", report.where(site_tls.place)) end
  site_tls = settings.tls(given, "tls", report.here())
end

---@param given table
function site.api.signing(given)
  agenda.only_while_loading("signing")
  if declared.signing then report.fail(nil, "signing is already declared") end
  declared.signing = settings.signing(given, "signing", report.here())
  declared.signing.where = report.where(report.here())
end

local once = {
  media = settings.media, limits = limits.of_site, retention = settings.retention, run_as = shape.text,
  metrics = settings.metrics, hep = settings.hep, log = settings.log, cluster = cluster.shape,
}

for name, check in pairs(once) do
  site.api[name] = function(given)
    agenda.only_while_loading(name)
    if declared[name] then report.fail(nil, "%s is already declared at %s", name, declared[name .. "_where"]) end
    declared[name] = check(given, name, report.here())
    declared[name .. "_where"] = report.where(report.here())
  end
end

local name_server = shape.text_that('an IP address, with a port if need be, as in "[2001:db8::1]:53"', function(text)
  local endpoint = syntax.endpoint("udp:" .. text) or syntax.endpoint("udp:[" .. text .. "]")
  return endpoint and endpoint.family
end)

---@param servers string|string[]
function site.api.name_servers(servers)
  agenda.only_while_loading("name_servers")
  if declared.name_servers then report.fail(nil, "name_servers is already declared") end
  declared.name_servers = table.concat(shape.list_of(name_server)(servers, "name_servers"), ",")
  declared.name_servers_where = report.where(report.here())
end

---Signed bodies are checked against the site's own authorities, and never the system's.
---@param place Place
function site.need_authority(place)
  if not (site_tls and site_tls.ca) then report.fail(place, 'body_signed needs tls { ca = "..." }') end
end

---Fills in the defaults, once the site file has been read.
---@param path string
function site.finish(path)
  local top = { file = path, line = 1 }
  if #declared.zones == 0 then
    report.fail(top, 'the site needs a zone, such as: zone "outside" { listen = { "udp:192.0.2.1:5060" } }')
  end
  if declared.cluster then cluster.settle(declared, site_tls) end
  declared.media = declared.media or settings.media({}, "media", top)
  declared.retention = declared.retention or settings.retention({}, "retention", top)
  declared.run_as_where = declared.run_as_where or report.where(top)
  declared.log = declared.log or settings.log({}, "log", top)
  declared.metrics_where = declared.metrics_where or report.where(top)
  declared.authority = site_tls and site_tls.ca
  declared.database = declared.database or shape.path("limen.db", "database", top)
  declared.database_where = declared.database_where or report.where(top)
  declared.name_servers_where = declared.name_servers_where or report.where(top)
end

return site
