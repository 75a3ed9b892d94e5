-- Checks for the values that operators write. A shape takes a value, the name that it goes by and
-- its place, and returns the value in its normal form or fails.
local core = require "core.script"
local report = require "report"
local syntax = require "core.syntax"

local shape = {}

---@alias Shape fun(value: any, name: string, place: Place?): any

local function narrowed(place, word)
  return report.narrow(place or report.here(), word)
end

---Fails at the line that has the value, or else at the line that has its name.
---@param place Place?
---@param name string
---@param value any
---@param format string
function shape.reject(place, name, value, format, ...)
  report.fail(narrowed(narrowed(place, name), value), format, ...)
end

local function described(value)
  if type(value) == "string" then return ('"%s"'):format(value) end
  if type(value) == "number" or type(value) == "boolean" then return tostring(value) end
  return value == nil and "nothing" or "a " .. type(value)
end

---@param expected string what the value must be, in words
---@param accepts fun(value: any): any
---@return Shape
function shape.that(expected, accepts)
  return function(value, name, place)
    if not accepts(value) then
      shape.reject(place, name, value, "%s must be %s, not %s", name, expected, described(value))
    end
    return value
  end
end

---@param expected string
---@param accepts fun(text: string): any
---@return Shape
function shape.text_that(expected, accepts)
  return shape.that(expected, function(value) return type(value) == "string" and accepts(value) end)
end

---@param low integer
---@param high integer
---@return Shape
function shape.integer(low, high)
  local in_range = shape.that(("a whole number from %d to %d"):format(low, high), function(value)
    return type(value) == "number" and value >= low and value <= high and value % 1 == 0
  end)
  return function(...) return math.tointeger(in_range(...)) end
end

shape.boolean = shape.that("true or false", function(value) return type(value) == "boolean" end)
shape.seconds = shape.integer(1, 30 * 86400)
shape.text = shape.text_that("text in quotes, on one line", function(text)
  return text ~= "" and not text:find("%c")
end)

local is_textual = shape.that("text", function(value)
  return type(value) == "string" or type(value) == "number"
end)

---For text that may come from a message. A line end in it would begin a header of the sender's making.
---@type Shape
function shape.one_line(value, name, place)
  local text = tostring(is_textual(value, name, place))
  return text:find("%c") and text:gsub("%c+", " ") or text
end

shape.network = shape.text_that('an address or a network such as "10.0.0.0/8"', syntax.is_network)

local is_host = shape.text_that("a host name or an address", function(text)
  local endpoint = syntax.endpoint("udp:" .. text .. ":1") or syntax.endpoint("udp:[" .. text .. "]")
  return endpoint and not endpoint.is_wildcard
end)

---In lower case, and IPv6 in brackets.
---@type Shape
function shape.host(value, name, place)
  is_host(value, name, place)
  local endpoint = syntax.endpoint("udp:[" .. value .. "]") or syntax.endpoint("udp:" .. value)
  return (endpoint.host:lower():gsub("%.$", ""))
end

---Relative to the file that names it.
---@type Shape
function shape.path(value, name, place)
  return core.path_beside((place or report.here()).file, shape.text(value, name, place))
end

---@param choices string[]
---@return Shape
function shape.one_of(choices)
  return function(value, name, place)
    for _, choice in ipairs(choices) do
      if value == choice then return value end
    end
    shape.reject(place, name, value, "%s cannot be %s%s", name, described(value),
      report.suggest(value, choices))
  end
end

---@param value table
---@return boolean
function shape.is_list(value)
  local count = 0
  for _ in pairs(value) do count = count + 1 end
  for index = 1, count do
    if value[index] == nil then return false end
  end
  return true
end

---A list that is not empty. One value stands for a list of itself.
---@param item Shape
---@return Shape
function shape.list_of(item)
  return function(value, name, place)
    if type(value) ~= "table" then return { item(value, name, place) } end
    if #value == 0 or not shape.is_list(value) then
      shape.reject(place, name, nil, "%s must be a list with at least one item and no gaps", name)
    end
    local list = {}
    for index, each in ipairs(value) do list[index] = item(each, name, place) end
    return list
  end
end

---The named fields of a table, which may have a list part besides.
---@param value table
---@param fields table<string, Shape>
---@param name string
---@param place Place?
---@return table
function shape.named_fields(value, fields, name, place)
  local checked = {}
  for _, key in ipairs(report.keys(value)) do
    if not fields[key] then
      shape.reject(place, key, nil, 'unknown key "%s" in %s%s', key, name,
        report.suggest(key, report.keys(fields)))
    end
    checked[key] = fields[key](value[key], key, place)
  end
  return checked
end

shape.table = shape.that("a table { ... }", function(value) return type(value) == "table" end)

---The keys of a table that is not empty and has no list part.
---@param value any
---@param name string
---@param example string
---@param place Place?
---@return string[]
function shape.names_of(value, name, example, place)
  local names = report.keys(shape.table(value, name, place))
  if #names == 0 or #value > 0 then shape.reject(place, name, nil, "%s must be like %s", name, example) end
  return names
end

---@param fields table<string, Shape>
---@param required string[]?
---@return Shape
function shape.record(fields, required)
  return function(value, name, place)
    for key, item in pairs(shape.table(value, name, place)) do
      if type(key) ~= "string" then
        shape.reject(place, name, item, "%s takes only key = value, not %s", name, described(item))
      end
    end
    local checked = shape.named_fields(value, fields, name, place)
    for _, key in ipairs(required or {}) do
      if checked[key] == nil then shape.reject(place, name, nil, "%s needs %s", name, key) end
    end
    return checked
  end
end

return shape
