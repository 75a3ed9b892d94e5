-- The verdicts that have targets: bridge, proxy, redirect and forward.
local agenda = require "agenda"
local report = require "report"
local shape = require "shape"
local site = require "site"
local syntax = require "core.syntax"

local MOST_TARGETS = 32

local targets = {}

---The targets that are written without quotes.
targets.named = { registered = {}, dns = {}, flow = {} }

local kinds = {}
for name, target in pairs(targets.named) do kinds[target] = name end

local options = {
  user = shape.one_line,
  zone = shape.text,
  floor = shape.one_of { "tls", "sips" },
  ring_timeout = shape.seconds,
  max_duration = shape.seconds,
  media = shape.one_of { "anchor", "direct" },
  srtp = shape.one_of { "required" },
  failover_timeout = shape.integer(1, 32),
  weights = shape.list_of(shape.integer(0, 65535)),
  status = shape.integer(300, 302),
}

local defaults = { failover_timeout = 8, ring_timeout = 180, max_duration = 12 * 3600 }

local function options_named(names)
  local chosen = {}
  for name in names:gmatch "%S+" do chosen[name] = options[name] end
  return chosen
end

local any = { peer = true, uri = true, registered = true, dns = true, flow = true }

local verdicts = {
  bridge = {
    takes = any, as = "a peer's name in quotes, a URI, registered, dns or flow",
    options = options_named "user zone floor ring_timeout max_duration media srtp failover_timeout weights",
  },
  proxy = {
    takes = any, as = "a peer's name in quotes, a URI, registered, dns or flow",
    options = options_named "user zone floor ring_timeout max_duration srtp failover_timeout weights",
  },
  redirect = {
    takes = { peer = true, uri = true, registered = true, dns = true },
    as = "a peer's name in quotes, a URI, registered or dns",
    options = options_named "user zone floor status", status = 302,
  },
  forward = {
    takes = { peer = true }, as = "a peer's name in quotes",
    options = options_named "floor failover_timeout weights",
  },
}

local function check_peer(name, zone, place)
  local peer = site.find("peer", name, place)
  if not peer.address then
    report.fail(place, 'peer "%s" has no address, so nothing can be sent to it', peer.name)
  elseif zone and zone ~= peer.zone then
    report.fail(place, 'peer "%s" is in zone "%s", not "%s"', peer.name, peer.zone, zone)
  end
end

local function kind_of(value)
  if type(value) ~= "string" then return kinds[value] end
  return value:find(":", 1, true) and "uri" or "peer"
end

local function target_of(verdict, value, weight)
  local kind = kind_of(value)
  if not verdicts[verdict.kind].takes[kind] then
    report.fail(nil, "%s needs a target: %s", verdict.kind, verdicts[verdict.kind].as)
  elseif targets.named[value] then
    report.fail(nil, "%s is a target of its own, written without quotes", value)
  elseif kind == "uri" then
    local endpoint, problem = syntax.uri(value)
    if not endpoint then report.fail(nil, '"%s" %s', value, problem) end
  elseif kind == "peer" then
    agenda.later(function(place) check_peer(value, verdict.zone, place) end)
  end
  return { kind = kind, name = type(value) == "string" and value or nil, weight = weight }
end

---Gaps count, so that a target after one is not lost in silence.
local function last_index(list)
  local last = 0
  for key in pairs(list) do
    if math.type(key) == "integer" and key > last then last = key end
  end
  return last
end

local function with_options(kind, list)
  local count = last_index(list)
  local verdict = shape.named_fields(list, verdicts[kind].options, kind)
  local weights = verdict.weights or {}
  if count > MOST_TARGETS then
    report.fail(nil, "%s takes at most %d targets", kind, MOST_TARGETS)
  elseif verdict.weights and #weights ~= count then
    report.fail(nil, "%s has %d targets and %d weights", kind, count, #weights)
  elseif verdict.zone then
    agenda.later(function(place) site.find("zone", verdict.zone, place) end)
  end
  verdict.kind, verdict.targets = kind, {}
  for index = 1, math.max(count, 1) do
    verdict.targets[index] = target_of(verdict, list[index], weights[index])
  end
  return verdict
end

---What src/policy/verdict.c reads.
---@param kind string
---@param target string|table
---@return table
function targets.verdict(kind, target, extra)
  if extra ~= nil then
    report.fail(nil, '%s takes its targets and options in one table: %s { "a", "b", floor = "tls" }', kind, kind)
  end
  local verdict = { kind = kind }
  if type(target) == "table" and not kinds[target] then
    verdict = with_options(kind, target)
  else
    verdict.targets = { target_of(verdict, target) }
  end
  verdict.status = verdict.status or verdicts[kind].status
  for name, value in pairs(defaults) do verdict[name] = verdict[name] or value end
  return verdict
end

return targets
