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

local planned = {
  upgrade = true, refer = true, derive = true, record_route = true, failure = true, send = true,
}

local function unchecked(value) return value end

local function is_rule_function(value)
  return type(value) == "function" and not verdicts.constructor_name(value)
end

---What a function returns is checked each time, as a fixed verdict is once.
local function action_of(value, decision, place)
  if not is_rule_function(value) then return verdicts.open(value, decision, place) end
  return function(req)
    local token = value(req)
    return token and verdicts.open(token, decision, place) or nil
  end
end

local function declare(decision, name, body, place)
  if type(body) == "function" then body = { body } end
  if type(body) ~= "table" or next(body) == nil then
    report.fail(place, "a rule's body is { when = { ... }, verdict } or a function")
  end
  local when = shape.named_fields(body, { when = unchecked }, "a rule", place).when
  if #body ~= 1 then report.fail(place, "a rule needs exactly one verdict or function") end

  local list = when ~= nil and conditions.compile(when, decision, place) or {}
  table.insert(rules.declared[decision], {
    name = name,
    where = report.where(place),
    conditions = list,
    names_strangers = conditions.names(list, "sender", "stranger"),
    action = action_of(body[1], decision, place),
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
    if planned[decision] then report.not_built(nil, "on." .. decision) end
    return declarers[decision] or report.fail(nil, 'unknown decision "on.%s"%s', decision,
      report.suggest(decision, report.keys(declarers)))
  end,
  __newindex = function(_, decision)
    report.fail(nil, 'a rule is written on.%s "name" { ... }, with no =', decision)
  end,
})

return rules
