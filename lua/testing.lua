-- `test "name" { ... }`: the operator's tests, as src/offline/suite.c runs them.
local agenda = require "agenda"
local expectations = require "expectations"
local report = require "report"
local sandbox = require "sandbox"
local shape = require "shape"
local syntax = require "core.syntax"

local testing = {}

local over = shape.one_of { "udp", "tcp", "tls", "sips" }

---"udp", or { "udp", contact = ..., zone = ... }
local function binding_of(value, aor, place)
  if type(value) ~= "table" then value = { value } end
  local binding = shape.named_fields(value, { contact = shape.text, zone = shape.text }, "a binding", place)
  if #value > 1 then shape.reject(place, aor, nil, "a binding has one transport; give each its own { }") end
  binding.aor, binding.over = aor, over(value[1], aor, place)
  return binding
end

local function bindings(value, name, place)
  local list = {}
  for _, aor in ipairs(shape.names_of(value, name, '{ ["bob@example.com"] = "udp" }', place)) do
    local stated = value[aor]
    local is_several = type(stated) == "table" and #stated > 0 and shape.is_list(stated)
    for _, each in ipairs(is_several and stated or { stated }) do
      list[#list + 1] = binding_of(each, aor, place)
    end
  end
  return list
end

local header_name = shape.text_that("a header's name", syntax.is_token)

local function header_lines(value, name, place)
  local lines = {}
  for _, header in ipairs(shape.names_of(value, name, '{ ["User-Agent"] = "Acme" }', place)) do
    for _, each in ipairs(shape.list_of(shape.one_line)(value[header], header, place)) do
      lines[#lines + 1] = header_name(header, name, place) .. ": " .. each
    end
  end
  return lines
end

local function responses(value, name, place)
  local list = {}
  for _, target in ipairs(shape.names_of(value, name, "{ carrier = 503 }", place)) do
    list[#list + 1] = { target = target, status = shape.integer(300, 699)(value[target], target, place) }
  end
  return list
end

local test_fields = shape.record({
  request = shape.text_that("text", function(text) return text ~= "" end),
  from = shape.text,
  peer = shape.text,
  zone = shape.text,
  transport = shape.one_of { "udp", "tcp", "tls" },
  source = shape.text,
  identity = shape.host,
  clock = shape.text,
  headers = header_lines,
  bindings = bindings,
  responses = responses,
  users = shape.list_of(shape.text),
  expect = expectations.shape,
}, { "request", "expect" })

---@class TestResult
---@field name string
---@field location string
---@field passed boolean
---@field problems string[]?

---@param path string
---@param rehearse fun(statement: table): table?, string?
---@return TestResult[]
function testing.run_file(path, rehearse)
  local results = {}
  local function run(name, body, place)
    local statement = test_fields(body, "test", place)
    local expected = statement.expect
    statement.expect = nil

    local outcome, problem = rehearse(statement)
    local problems = outcome and expectations.unmet(expected, outcome) or { problem }
    results[#results + 1] = {
      name = name, location = report.where(place), passed = #problems == 0,
      problems = #problems > 0 and problems or nil,
    }
  end

  sandbox.run_file(path, sandbox.environment { test = agenda.named_declaration("test", run) })
  agenda.finish()
  return results
end

return testing
