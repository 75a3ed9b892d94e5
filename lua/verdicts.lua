-- The verdicts. An operator holds only a token for each; its contents, which src/policy/verdict.c
-- reads, stay here, so that they cannot change after they were checked.
local agenda = require "agenda"
local edits = require "edits"
local report = require "report"
local shape = require "shape"
local site = require "site"
local syntax = require "core.syntax"

local MOST_TARGETS = 32
local FAILOVER_TIMEOUT = 8
local RING_TIMEOUT = 180
local MAX_DURATION = 12 * 3600

local verdicts = { api = {} }
local api = verdicts.api

---@class Verdict

---@type table<Verdict, table>
local contents = setmetatable({}, { __mode = "k" })

---The verdicts that each decision takes.
verdicts.of_decision = {
  register = { accept = true, deny = true },
  request = { bridge = true, deny = true },
  downgrade = { allow = true, deny = true },
  failure = { next_target = true, stop = true },
  send = {},
}

---@param verdict table
---@return Verdict
local function token_for(verdict)
  local token = {}
  contents[token] = verdict
  return token
end

local function without_arguments(kind)
  local token = token_for { kind = kind }
  return function(...)
    if select("#", ...) > 0 then report.fail(nil, "%s() takes no arguments", kind) end
    return token
  end
end

api.accept = without_arguments "accept"
api.allow = without_arguments "allow"
api.next_target = without_arguments "next_target"
api.stop = without_arguments "stop"

local refusal_status = shape.integer(400, 699)

---@param status integer? 403 if nil
---@param reason string?
---@return Verdict
function api.deny(status, reason)
  if status == 401 or status == 407 then
    report.fail(nil, "deny(%d) would be a challenge that cannot be answered; use 403", status)
  end
  return token_for {
    kind = "deny",
    has_status = status ~= nil,
    status = status == nil and 403 or refusal_status(status, "the status of deny"),
    reason = reason ~= nil and shape.one_line(reason, "the reason of deny") or nil,
  }
end

api.registered = {}
api.dns = {}

local bridge_options = {
  user = shape.one_line,
  zone = shape.text,
  floor = shape.one_of { "tls", "sips" },
  ring_timeout = shape.seconds,
  max_duration = shape.seconds,
  media = shape.one_of({ "direct" }, { "anchor" }),
  failover_timeout = shape.integer(1, 32),
  weights = shape.list_of(shape.integer(0, 65535)),
}

local function check_peer(name, zone, place)
  local peer = site.find("peer", name, place)
  if not peer.address then
    report.fail(place, 'peer "%s" has no address, so nothing can be sent to it', peer.name)
  elseif zone and zone ~= peer.zone then
    report.fail(place, 'peer "%s" is in zone "%s", not "%s"', peer.name, peer.zone, zone)
  end
end

local kinds = { [api.registered] = "registered", [api.dns] = "dns" }

local function target_of(value, zone, weight)
  if kinds[value] then return { kind = kinds[value], weight = weight } end
  if type(value) ~= "string" then
    report.fail(nil, "bridge needs a target: a peer's name in quotes, a URI, registered or dns")
  elseif kinds[api[value]] then
    report.fail(nil, "%s is a target of its own, written without quotes", value)
  elseif value:find(":", 1, true) then
    local endpoint, problem = syntax.uri(value)
    if not endpoint then report.fail(nil, '"%s" %s', value, problem) end
    return { kind = "uri", name = value, weight = weight }
  end
  agenda.later(function(place) check_peer(value, zone, place) end)
  return { kind = "peer", name = value, weight = weight }
end

---Gaps count, so that a target after one is not lost in silence.
local function last_index(list)
  local last = 0
  for key in pairs(list) do
    if math.type(key) == "integer" and key > last then last = key end
  end
  return last
end

local function with_options(list)
  local count = last_index(list)
  local verdict = shape.named_fields(list, bridge_options, "bridge")
  local weights = verdict.weights or {}
  if count > MOST_TARGETS then
    report.fail(nil, "bridge takes at most %d targets", MOST_TARGETS)
  elseif verdict.weights and #weights ~= count then
    report.fail(nil, "bridge has %d targets and %d weights", count, #weights)
  elseif verdict.zone then
    agenda.later(function(place) site.find("zone", verdict.zone, place) end)
  end
  verdict.targets = {}
  for index = 1, math.max(count, 1) do
    verdict.targets[index] = target_of(list[index], verdict.zone, weights[index])
  end
  return verdict
end

---@param target string|table
---@return Verdict
function api.bridge(target, extra)
  if extra ~= nil then
    report.fail(nil, 'bridge takes its targets and options in one table: bridge { "a", "b", user = "1" }')
  end
  local is_list = type(target) == "table" and not kinds[target]
  local verdict = is_list and with_options(target) or { targets = { target_of(target) } }
  verdict.kind = "bridge"
  verdict.failover_timeout = verdict.failover_timeout or FAILOVER_TIMEOUT
  verdict.ring_timeout = verdict.ring_timeout or RING_TIMEOUT
  verdict.max_duration = verdict.max_duration or MAX_DURATION
  return token_for(verdict)
end

for name, make in pairs(edits) do
  verdicts.of_decision.send[name] = true
  api[name] = function(...)
    local edit = make(...)
    edit.kind = name
    return token_for(edit)
  end
end

for _, name in ipairs {
  "forward", "proxy", "redirect", "relay", "transfer", "double", "single", "stay_off", "codecs",
} do
  api[name] = function() report.not_built(nil, "the verdict " .. name) end
end

---The name of a verdict's function, to catch `deny` written for `deny()`.
---@param value any
---@return string?
function verdicts.constructor_name(value)
  for name, constructor in pairs(api) do
    if value == constructor and type(value) == "function" then return name end
  end
  return nil
end

local function wrong_decision(verdict, decision, place)
  local homes = {}
  for _, other in ipairs(report.keys(verdicts.of_decision)) do
    if verdicts.of_decision[other][verdict.kind] then homes[#homes + 1] = other end
  end
  local choices = report.keys(verdicts.of_decision[decision])
  report.fail(report.narrow(place, verdict.kind),
    "%s is a verdict of on.%s, not of on.%s; did you mean %s()?", verdict.kind,
    table.concat(homes, " and on."), decision, table.concat(choices, "() or "))
end

---@param value any
---@return boolean
function verdicts.is_token(value)
  return contents[value] ~= nil
end

---The contents of a token, which must be a verdict of this decision.
---@param token any
---@param decision string
---@param place Place
---@return table
function verdicts.open(token, decision, place)
  local verdict = contents[token]
  if not verdict then
    local name = verdicts.constructor_name(token)
    if name then report.fail(place, "%s needs its parentheses: %s()", name, name) end
    report.fail(place, "a rule gives a verdict such as deny(), not a %s", type(token))
  elseif not verdicts.of_decision[decision][verdict.kind] then
    wrong_decision(verdict, decision, place)
  elseif decision == "downgrade" and verdict.has_status then
    report.fail(place, "deny() takes no status in on.downgrade: RFC 5630 sets the response")
  elseif decision == "downgrade" and verdict.status then
    return { kind = verdict.kind }
  end
  return verdict
end

return verdicts
