-- The verdicts. An operator holds only a token for each; its contents, which src/policy/verdict.c
-- reads, stay here, so that they cannot change after they were checked.
local agenda = require "agenda"
local edits = require "edits"
local report = require "report"
local shape = require "shape"
local site = require "site"
local syntax = require "core.syntax"
local targets = require "targets"

local verdicts = { api = {} }
local api = verdicts.api

---@class Verdict

---@type table<Verdict, table>
local contents = setmetatable({}, { __mode = "k" })

---The verdicts that each decision takes.
verdicts.of_decision = {
  register = { accept = true, forward = true, deny = true },
  request = { bridge = true, proxy = true, redirect = true, deny = true },
  downgrade = { allow = true, deny = true },
  upgrade = { allow = true, deny = true },
  refer = { relay = true, transfer = true, deny = true },
  derive = { allow = true, deny = true },
  record_route = { double = true, single = true, stay_off = true },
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

for _, kind in ipairs { "allow", "relay", "transfer", "next_target", "stop", "double", "single", "stay_off" } do
  api[kind] = without_arguments(kind)
end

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

local uris = shape.list_of(shape.text_that('true, or a URI such as "sip:core.example.com;lr"', syntax.uri))

local accept_options = shape.record {
  any_path = shape.boolean,
  signed = shape.boolean,
  service_route = function(value, name, place)
    if type(value) == "boolean" then return value end
    return uris(value, name, place)
  end,
}

---@param options table?
---@return Verdict
function api.accept(options)
  local verdict = options == nil and {} or accept_options(options, "accept")
  local route = verdict.service_route
  verdict.kind, verdict.own_service_route = "accept", route == true
  verdict.service_route = type(route) == "table" and "<" .. table.concat(route, ">, <") .. ">" or nil
  if verdict.signed then
    agenda.later(function(place)
      if site.declared.signing then return end
      report.fail(place, 'signed needs signing { certificate = "...", key = "..." } in the site file')
    end)
  end
  return token_for(verdict)
end

for name, target in pairs(targets.named) do api[name] = target end

for _, kind in ipairs { "bridge", "proxy", "redirect", "forward" } do
  api[kind] = function(...) return token_for(targets.verdict(kind, ...)) end
end

for name, make in pairs(edits) do
  verdicts.of_decision.send[name] = true
  api[name] = function(...)
    local edit = make(...)
    edit.kind = name
    return token_for(edit)
  end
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

local about_scheme = { downgrade = true, upgrade = true }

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
  elseif about_scheme[decision] and verdict.has_status then
    report.fail(place, "deny() takes no status in on.%s: RFC 5630 sets what follows", decision)
  elseif about_scheme[decision] and verdict.status then
    return { kind = verdict.kind }
  end
  return verdict
end

return verdicts
