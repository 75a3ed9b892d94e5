-- `on`: the one form that every rule has.
local agenda = require "agenda"
local conditions = require "conditions"
local report = require "report"
local shape = require "shape"
local verdicts = require "verdicts"

local rules = { api = {} }

---What src/policy/policy.c reads: for each decision, its rules in order.
---@type table<string, table[]>
rules.declared = {}

local MOST_EDITS = 64

local function unchecked(value) return value end

local function is_rule_function(value)
  return type(value) == "function" and not verdicts.constructor_name(value)
end

---Any number of edits, in a list or one after another, as one verdict. A nil among them is none.
local function edits_of(values, place)
  if values.n == 1 and type(values[1]) == "table" and not verdicts.is_token(values[1]) then
    values = values[1]
  end
  local edits, count = {}, values.n or #values
  if count > MOST_EDITS then report.fail(place, "a rule can give at most %d edits", MOST_EDITS) end
  for index = 1, count do
    if values[index] then edits[#edits + 1] = verdicts.open(values[index], "send", place) end
  end
  return #edits > 0 and { kind = "edit", edits = edits } or nil
end

---What a function returns is checked each time, as a fixed verdict is once.
local function action_of(body, decision, place)
  local first = body[1]
  if decision == "send" and not (#body == 1 and is_rule_function(first)) then
    return edits_of(body, place) or report.fail(place, "a rule needs at least one edit, or a function")
  elseif #body ~= 1 then
    report.fail(place, "a rule needs exactly one verdict or function")
  elseif decision == "send" then
    return function(req) return edits_of(table.pack(first(req)), place) end
  elseif not is_rule_function(first) then
    return verdicts.open(first, decision, place)
  end
  return function(req)
    local token = first(req)
    return token and verdicts.open(token, decision, place) or nil
  end
end

local function declare(decision, name, body, place)
  if type(body) == "function" then body = { body } end
  if type(body) ~= "table" or next(body) == nil then
    report.fail(place, "a rule's body is { when = { ... }, verdict } or a function")
  end
  local when = shape.named_fields(body, { when = unchecked }, "a rule", place).when
  local list = when ~= nil and conditions.compile(when, decision, place) or {}
  table.insert(rules.declared[decision], {
    name = name,
    where = report.where(place),
    conditions = list,
    names_strangers = conditions.names(list, "sender", "stranger"),
    names_media = conditions.names(list, "cause", "media"),
    names_keys = conditions.names(list, "cause", "keys"),
    action = action_of(body, decision, place),
    is_default = place.file == "lua/defaults.lua",
  })
end

local declarers = {}
for decision in pairs(verdicts.of_decision) do
  rules.declared[decision] = {}
  declarers[decision] = agenda.named_declaration("on." .. decision, function(...)
    declare(decision, ...)
  end)
end

rules.api.on = setmetatable({}, {
  __index = function(_, decision)
    return declarers[decision] or report.fail(nil, 'unknown decision "on.%s"%s', decision,
      report.suggest(decision, report.keys(declarers)))
  end,
  __newindex = function(_, decision)
    report.fail(nil, 'a rule is written on.%s "name" { ... }, with no =', decision)
  end,
})

return rules
