-- A test's `expect` table, and how it is held against the report of src/offline/report.h.
local report = require "report"
local shape = require "shape"
local syntax = require "core.syntax"

local expectations = {}

local function or_false(other)
  return function(value, ...) return value ~= false and other(value, ...) end
end

local function header_patterns(value, name, place)
  for _, header in ipairs(shape.names_of(value, name, '{ ["X-Account"] = "42" }', place)) do
    or_false(shape.text)(value[header], header, place)
  end
  return value
end

local fields = shape.record {
  verdict = shape.one_of { "bridge", "proxy", "redirect", "accept", "forward", "deny", "error" },
  rule = shape.list_of(shape.text),
  downgrade = or_false(shape.one_of { "allow", "deny" }),
  status = shape.integer(200, 699),
  target = shape.list_of(shape.text),
  hop = shape.one_of { "clear", "tls", "sips" },
  floor = shape.one_of { "none", "tls", "sips" },
  headers = header_patterns,
}

---@type Shape
function expectations.shape(value, name, place)
  local expected = fields(value, name, place)
  if next(expected) == nil then shape.reject(place, name, nil, "expect is empty, so it could not fail") end
  return expected
end

local function quoted(list)
  return #list == 0 and "none" or '"' .. table.concat(list, '", "') .. '"'
end

local function column(rows, key)
  local values = {}
  for _, row in ipairs(rows) do values[#values + 1] = row[key] end
  return values
end

local function any_fits(pattern, values)
  for _, value in ipairs(values) do
    if value == pattern or syntax.glob(pattern, value) then return true end
  end
  return false
end

local function fate(outcome)
  local response = outcome.response
  return response and ("%d %s"):format(response.status, response.reason)
    or "it was sent on to " .. quoted(column(outcome.hops, "uri"))
end

---Each takes the expected value and the report. If they differ, it returns what there was instead.
---@type table<string, fun(expected: any, outcome: table): string?>
local checks = {}

function checks.verdict(expected, outcome)
  local first = outcome.decisions[1]
  if not first then return "no rule was asked: " .. fate(outcome) end
  if first.verdict ~= expected then return ('%s by rule "%s"'):format(first.as_written, first.rule) end
end

function checks.rule(expected, outcome)
  local applied, is_applied = {}, {}
  for _, decision in ipairs(outcome.decisions) do
    for _, tried in ipairs(decision.tried) do
      if tried.applied or tried.rule == decision.rule then
        applied[#applied + 1], is_applied[tried.rule] = tried.rule, true
      end
    end
  end
  for _, name in ipairs(expected) do
    if not is_applied[name] then return quoted(applied) end
  end
end

function checks.downgrade(expected, outcome)
  local was_asked = false
  for _, decision in ipairs(outcome.decisions) do
    if decision.decision == "downgrade" then
      if decision.verdict ~= expected then return ('%s by rule "%s"'):format(decision.verdict, decision.rule) end
      was_asked = true
    end
  end
  if expected and not was_asked then return "no downgrade" end
end

function checks.status(expected, outcome)
  if not outcome.response or outcome.response.status ~= expected then return fate(outcome) end
end

---The requests that left, or the Contacts of a redirect.
local function targets_of(outcome)
  local response, targets = outcome.response, {}
  if #outcome.hops > 0 or not response or response.status // 100 ~= 3 then return outcome.hops end
  for _, header in ipairs(response.headers) do
    local uri = header.name == "Contact" and header.value:match "<(.*)>"
    if uri then targets[#targets + 1] = { target = uri, uri = uri } end
  end
  return targets
end

function checks.target(expected, outcome)
  local targets = targets_of(outcome)
  local fits = #expected == #targets
  for index, each in ipairs(targets) do
    fits = fits and any_fits(expected[index], { each.target, each.uri })
  end
  if fits then return nil end
  return #targets == 0 and fate(outcome)
    or ("%s as %s"):format(quoted(column(targets, "target")), quoted(column(targets, "uri")))
end

local function on_every_hop(key)
  return function(expected, outcome)
    for _, hop in ipairs(outcome.hops) do
      if hop[key] ~= expected then return ('"%s" to %s'):format(hop[key], hop.uri) end
    end
    if #outcome.hops == 0 and outcome.request[key] ~= expected then
      return outcome.request[key] and ('"%s"'):format(outcome.request[key]) or fate(outcome)
    end
  end
end

checks.hop = on_every_hop "hop"
checks.floor = on_every_hop "floor"

local function values_of(message, name)
  local values, wanted = {}, syntax.full_header_name(name):lower()
  for _, header in ipairs(message.headers) do
    if syntax.full_header_name(header.name):lower() == wanted then values[#values + 1] = header.value end
  end
  return values
end

function checks.headers(expected, outcome)
  local messages = #outcome.hops > 0 and outcome.hops or { outcome.response }
  for _, message in ipairs(messages) do
    for _, name in ipairs(report.keys(expected)) do
      local values, pattern = values_of(message, name), expected[name]
      if pattern and not any_fits(pattern, values) or not pattern and #values > 0 then
        return ("%s: %s"):format(name, quoted(values))
      end
    end
  end
  if #messages == 0 then return "no message" end
end

local function described(value)
  if type(value) ~= "table" then return type(value) == "string" and '"' .. value .. '"' or tostring(value) end
  if #value > 0 then return quoted(value) end
  local parts = {}
  for _, key in ipairs(report.keys(value)) do parts[#parts + 1] = key .. ": " .. described(value[key]) end
  return table.concat(parts, ", ")
end

---@param expected table
---@param outcome table
---@return string[]
function expectations.unmet(expected, outcome)
  local problems = {}
  for _, key in ipairs(report.keys(expected)) do
    local instead = checks[key](expected[key], outcome)
    if instead then
      problems[#problems + 1] = ("%s: expected %s; got %s"):format(key, described(expected[key]), instead)
    end
  end

  -- A refusal lacks any header and weakens no hop, so it passes for neither unless it is expected.
  local is_refused = #outcome.hops == 0 and outcome.response and outcome.response.status >= 300
  local foresees_it = expected.status or expected.downgrade == "deny"
    or expected.verdict == "deny" or expected.verdict == "redirect" and is_refused and outcome.response.status < 400
  if #problems == 0 and is_refused and not foresees_it and (expected.headers or expected.floor or expected.hop) then
    problems[1] = "nothing was sent on: " .. fate(outcome)
  end

  -- A rule that breaks is never a pass by accident.
  for _, decision in ipairs(outcome.decisions) do
    if decision.verdict == "error" and expected.verdict ~= "error" and expected.status ~= 500 then
      problems[#problems + 1] = ('rule "%s" failed: %s'):format(decision.rule, decision.tried[#decision.tried].why)
    end
  end
  return problems
end

return expectations
