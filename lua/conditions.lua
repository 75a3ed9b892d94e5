-- Checks a rule's `when` table, and puts it in the form that src/policy/condition.c compiles.
local agenda = require "agenda"
local facts = require "facts"
local report = require "report"
local shape = require "shape"
local site = require "site"
local syntax = require "core.syntax"

local conditions = {}

---@class Condition
---@field fact string
---@field header string?
---@field values (string|boolean)[]

-- A number would lose the leading zeros of 0049, so it is refused.
local patterns = shape.list_of(shape.that("a pattern in quotes, true or false", function(value)
  return type(value) == "string" or type(value) == "boolean"
end))

local sources = shape.list_of(shape.text_that('a network such as "10.0.0.0/8"', function(text)
  return syntax.is_network(text) or text:find("^[%x.:]*[*?][%x.:*?]*$")
end))

local numbers = shape.list_of(function(value, name, place)
  return math.type(value) == "integer" and tostring(value) or patterns(value, name, place)[1]
end)

local function is_time_of_day(text)
  return text:find("^[01]%d:[0-5]%d$") or text:find("^2[0-3]:[0-5]%d$") or text == "24:00"
end

local periods = shape.list_of(shape.text_that('a period such as "08:00-17:30"', function(text)
  local from, to = text:match("^(.*)%-(.*)$")
  return from and is_time_of_day(from) and is_time_of_day(to) and from ~= to
end))

local other_kinds = { network = sources, number = numbers, time = periods }

local function matches_any(pattern, choices)
  for _, choice in ipairs(choices) do
    if syntax.glob(pattern, choice) then return true end
  end
  return false
end

---A pattern that fits none of the values that the fact can have is a slip.
local function check_choice(pattern, name, fact, place)
  if fact.choices and not matches_any(pattern, fact.choices) then
    shape.one_of(fact.choices)(pattern, name, place)
  elseif fact.declared then
    agenda.later(function()
      if not matches_any(pattern, site.names(fact.declared)) then
        site.find(fact.declared, pattern, report.narrow(place, name))
      end
    end)
  end
end

---Whether some run of characters in place of each * gives the pattern the form.
local function can_have_form(pattern, form)
  local before, after = pattern:match "^([^*]*)%*(.*)$"
  if not before then return pattern:find(form) ~= nil end
  if after:find("*", 1, true) then return true end
  for length = 0, 10 do
    for _, filler in ipairs { ("?"):rep(length), ("????-??-??"):sub(#before + 1, #before + length) } do
      if (before .. filler .. after):find(form) then return true end
    end
  end
  return false
end

local function check_form(values, name, fact, place)
  for _, pattern in ipairs(fact.form and values or {}) do
    if type(pattern) == "string" and not can_have_form(pattern, fact.form[1]) then
      shape.reject(place, name, nil, '%s can never be "%s"; it looks like "%s"', name, pattern, fact.form[2])
    end
  end
end

local function values_of(value, name, fact, place)
  if fact.kind == "boolean" then return { shape.boolean(value, name, place) } end
  if other_kinds[fact.kind] then return other_kinds[fact.kind](value, name, place) end

  local values = patterns(value, name, place)
  for index, pattern in ipairs(values) do
    if type(pattern) == "string" then
      values[index] = fact.fold and fact.fold(pattern) or pattern
      check_choice(pattern, name, fact, place)
    end
  end
  return values
end

local function add_headers(list, headers, place)
  for _, name in ipairs(shape.names_of(headers, "header", '{ ["User-Agent"] = "Acme*" }', place)) do
    if not syntax.is_token(name) then shape.reject(place, name, nil, '"%s" is no header name', name) end
    list[#list + 1] = { fact = "header", header = name, values = patterns(headers[name], name, place) }
  end
end

---@param when any
---@param decision string
---@param place Place
---@return Condition[]
function conditions.compile(when, decision, place)
  local names = report.keys(shape.table(when, "when", place))
  if #when > 0 then
    shape.reject(place, "when", nil, "when takes only fact = value")
  elseif #names == 0 then
    shape.reject(place, "when", nil, "when is empty, so it would match everything; leave it out to mean that")
  end

  local list = {}
  for _, name in ipairs(names) do
    local fact = facts.all[name] or facts.no_such_fact(name, report.narrow(place, name))
    if fact.only and not fact.only[decision] then
      shape.reject(place, name, nil, "on.%s has no fact %s; it belongs to on.%s", decision, name,
        table.concat(report.keys(fact.only), " and on."))
    end
    if fact.kind ~= "header" then
      local values = values_of(when[name], name, fact, place)
      check_form(values, name, fact, place)
      list[#list + 1] = { fact = name, values = values }
    end
  end

  if when.identity ~= nil or when.from_certified ~= nil then site.uses_identity = true end
  if when.body_signed ~= nil then agenda.later(function() site.need_authority(place) end) end

  -- Last, since they cost the most to test.
  if when.header ~= nil then add_headers(list, when.header, place) end
  return list
end

---Whether the rule says this value of a fact in so many words. A glob does not count.
---@param list Condition[]
---@param fact string
---@param value string
---@return boolean
function conditions.names(list, fact, value)
  for _, condition in ipairs(list) do
    for _, each in ipairs(condition.fact == fact and condition.values or {}) do
      if each == value then return true end
    end
  end
  return false
end

return conditions
