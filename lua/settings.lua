-- The keys that tls, zone and peer take, and what each may hold.
local core = require "core.script"
local dialects = require "dialects"
local limits = require "limits"
local report = require "report"
local shape = require "shape"
local syntax = require "core.syntax"

local settings = {}

local listener = shape.text_that('like "udp:192.0.2.1:5060" or "tls:[2001:db8::1]", with udp, tcp or tls',
  function(text)
    local endpoint = syntax.endpoint(text)
    return endpoint and not endpoint.is_open_to_dns
  end)
local address = shape.text_that('like "udp:192.0.2.1:5060", with udp, tcp or tls; or like "sip:carrier.example"',
  syntax.endpoint)
local dialect = dialects.shape
local sips = shape.one_of { "required", "optional", "refused" }
local srtp = shape.one_of { "required", "optional", "off" }
local interval = shape.integer(90, 86400) -- RFC 4028 section 5
local count = shape.integer(1, 1000000)

---@type Shape
function settings.secret(value, name, place)
  if type(value) ~= "string" then shape.reject(place, name, nil, "password must be text in quotes") end
  return value
end

local tls_fields = shape.record({
  certificate = shape.path,
  key = shape.path,
  ca = shape.path,
  crl = shape.path,
  legacy_cipher = shape.boolean,
  client_certificate = shape.one_of { "none", "optional", "required" },
})

---@type Shape
function settings.tls(value, name, place)
  local checked = tls_fields(value, name, place)
  checked.place = report.narrow(place, "certificate")
  return checked
end

---`own` overrides the site's, key by key.
---@param site_tls table?
---@param own table?
---@return table
function settings.merge_tls(site_tls, own)
  local merged = {}
  for key, value in pairs(site_tls or {}) do merged[key] = value end
  for key, value in pairs(own or {}) do merged[key] = value end
  return merged
end

settings.signing = shape.record({ certificate = shape.path, key = shape.path }, { "certificate", "key" })

local function keep_alive(value, name, place)
  return value == false and 0 or shape.integer(1, 3600)(value, name, place)
end

local function numeric_host(value, name, place)
  local endpoint = syntax.endpoint("udp:" .. shape.host(value, name, place))
  if not endpoint.family then shape.reject(place, name, value, '%s must be an IP address, not "%s"', name, value) end
  return endpoint
end

local port_list = shape.list_of(shape.integer(1024, 65535))

local function port_range(value, name, place)
  local ports = type(value) == "table" and port_list(value, name, place) or {}
  if #ports ~= 2 or ports[2] - ports[1] < 3 + ports[1] % 2 then
    shape.reject(place, name, nil, "ports must be the first and the last, as in { 16384, 32767 }; a call needs four")
  end
  return ports
end

local media_fields = shape.record {
  ports = port_range,
  threads = shape.integer(1, 64),
  dscp = shape.integer(0, 63),
  timeout = function(value, name, place) return value == false and 0 or shape.integer(1, 86400)(value, name, place) end,
}

---@type Shape
function settings.media(value, name, place)
  local media = media_fields(value, name, place)
  media.first_port, media.last_port = table.unpack(media.ports or { 16384, 32767 })
  media.dscp = media.dscp or 46 -- expedited forwarding (RFC 3246)
  media.timeout = media.timeout or 60
  media.where = report.where(place)
  return media
end

local function period(value, name, place)
  return value == false and 0 or shape.integer(1, 100 * 365 * 86400)(value, name, place)
end

local retention_fields = shape.record { calls = period, decisions = period }

---@type Shape
function settings.retention(value, name, place)
  local retention = retention_fields(value, name, place)
  return { calls = retention.calls or 90 * 86400, decisions = retention.decisions or 90 * 86400 }
end

---@param transport string
---@param example string
---@return Shape
function settings.socket_address(transport, example)
  local check = shape.text_that(('an IP address and a port, as in "%s"'):format(example), function(text)
    local endpoint = syntax.endpoint(transport .. ":" .. text)
    return endpoint and endpoint.family and text:find ":%d+$"
  end)
  return function(...) return transport .. ":" .. check(...) end
end

settings.metrics = settings.socket_address("tcp", "127.0.0.1:9464")

settings.hep = shape.record({
  address = settings.socket_address("udp", "10.0.0.9:9060"),
  id = shape.integer(0, 0xffffffff),
  password = settings.secret,
}, { "address" })

local log_fields = shape.record { format = shape.one_of { "text", "json" }, calls = shape.boolean }

---@type Shape
function settings.log(value, name, place)
  local log = log_fields(value, name, place)
  log.calls = log.calls ~= false
  return log
end

settings.zone = shape.record({
  listen = shape.list_of(listener),
  networks = shape.list_of(shape.network),
  advertise = shape.host,
  advertise_media = shape.list_of(numeric_host),
  digest = shape.list_of(shape.one_of { "MD5", "SHA-256", "SHA-512-256" }),
  tls = settings.tls,
  min_expires = shape.integer(1, 3600),
  max_expires = shape.integer(1, 86400),
  keep_alive = keep_alive,
  limits = limits.of_zone,
  session_expires = interval,
  min_session_expires = interval,
  media = shape.one_of { "anchor", "direct" },
  dialect = dialect,
  sips = sips,
  srtp = srtp,
}, { "listen" })

local login_fields = shape.record({
  user = shape.text_that("a name with no quote or backslash", function(text) return text:find '^[^%c"\\]+$' end),
  password = settings.secret,
  password_file = shape.path,
}, { "user" })

---A password's file is read only by the daemon, since whoever runs the other commands may not read it.
settings.reads_secrets = false

---The first line of the file in `fields[kind .. "_file"]`.
---@param fields table
---@param kind "password"|"key"
---@param place Place
---@return string
function settings.read_secret(fields, kind, place)
  local name = kind .. "_file"
  local text, problem = core.read(fields[name])
  if not text then shape.reject(place, name, nil, "%s", problem) end
  return text:gsub("^\239\187\191", ""):match "^[^\r\n]+"
    or shape.reject(place, name, nil, "%s has no %s on its first line", fields[name], kind)
end

local function credentials(value, name, place)
  -- The usual complaint would quote the value, and put a password in the log.
  if type(value) ~= "table" or #value > 0 then
    shape.reject(place, name, nil, 'credentials must be like { user = "...", password = "..." }')
  end
  local login = login_fields(value, name, place)
  if (login.password == nil) == (login.password_file == nil) then
    shape.reject(place, name, nil, "credentials needs either password or password_file")
  elseif login.password_file and settings.reads_secrets then
    login.password = settings.read_secret(login, "password", place)
  end
  return login
end

local registration_fields = shape.record({
  aor = shape.text_that('an address such as "12345@carrier.example"', function(text)
    return text:find "^[^:@]+@[^:;?]+$" and syntax.uri("sip:" .. text)
  end),
  expires = shape.integer(2, 86400),
}, { "aor" })

local is_registration = shape.that('like "12345@carrier.example", or { aor = "...", expires = 600 }', function(value)
  return type(value) == "string" or type(value) == "table"
end)

local function registration(value, name, place)
  is_registration(value, name, place)
  local checked = registration_fields(type(value) == "string" and { aor = value } or value, name, place)
  checked.expires = checked.expires or 3600
  return checked
end

settings.peer = shape.record({
  zone = shape.text,
  address = address,
  identity = shape.host,
  wildcards = shape.boolean,
  legacy_cipher = shape.boolean,
  source = shape.list_of(shape.network),
  trusted = shape.boolean,
  path = shape.boolean,
  credentials = credentials,
  register = registration,
  ping = shape.integer(1, 3600),
  udp_limit = shape.integer(500, 65535),
  limits = shape.record { calls = count, call_rate = count },
  session_expires = interval,
  min_session_expires = interval,
  dialect = dialect,
  sips = sips,
  srtp = srtp,
})

---Fills in a zone's or peer's session timer from `fallback`.
---@param item table
---@param fallback table?
function settings.settle_timing(item, fallback)
  fallback = fallback or { session_expires = 1800, min_session_expires = 90 }
  if (item.session_expires or math.huge) < (item.min_session_expires or 0) then
    shape.reject(item.place, "session_expires", nil, "session_expires is less than min_session_expires")
  end
  local expires, shortest = item.session_expires, item.min_session_expires
  item.session_expires = expires or math.max(fallback.session_expires, shortest or 0)
  item.min_session_expires = shortest or math.min(fallback.min_session_expires, item.session_expires)
end

---Fills in a zone's or peer's stances on SIPS and SRTP, and its dialect.
---@param item table
---@param fallback table?
function settings.settle_manners(item, fallback)
  item.sips = item.sips or fallback and fallback.sips or "optional"
  item.srtp = item.srtp or fallback and fallback.srtp or "optional"
  item.dialect = item.dialect or dialects.default -- a zone's is for its phones
  if item.sips == "required" and not item.dialect.sips then
    shape.reject(item.place, "sips", nil, "sips is required, and the dialect knows no sips")
  end
end

---@param zone table
function settings.settle_registration(zone)
  zone.max_expires = zone.max_expires or 7200
  zone.min_expires = zone.min_expires or math.min(60, zone.max_expires)
  zone.keep_alive = zone.keep_alive or 30
  if zone.max_expires < zone.min_expires then
    shape.reject(zone.place, "max_expires", nil, "max_expires is less than min_expires")
  end
end

---All of a value as one text, less where it was declared.
---@param value any
---@return string
function settings.signature(value)
  if type(value) ~= "table" then return ("%q"):format(value) end
  local parts = {}
  for index, item in ipairs(value) do parts[index] = settings.signature(item) end
  for _, key in ipairs(report.keys(value)) do
    if key ~= "place" then parts[#parts + 1] = key .. "=" .. settings.signature(value[key]) end
  end
  return "{" .. table.concat(parts, ",") .. "}"
end

return settings
