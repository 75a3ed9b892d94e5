-- What a rule's function can work with: tables, telephone numbers, and quoting.
local agenda = require "agenda"
local core = require "core.tools"
local report = require "report"
local shape = require "shape"
local site = require "site"

local tools = { api = {} }
local api = tools.api

---@param path string
---@return userdata
function api.lookup(path)
  agenda.only_while_loading("lookup")
  local loaded, problem = core.lookup(shape.path(path, "lookup"))
  return loaded or report.file_problem(problem)
end

local function digits(fewest, most)
  return shape.text_that(("%d to %d digits in quotes"):format(fewest, most), function(text)
    return #text >= fewest and #text <= most and not text:find("%D")
  end)
end

local plan_fields = shape.record({
  country = digits(1, 3),
  international = digits(1, 6),
  national = digits(0, 4),
  area = digits(1, 8),
  national_digits = shape.integer(4, 14),
  shortest = shape.integer(1, 14),
}, { "country" })

local function checked_plan(value)
  local plan = plan_fields(value, "numbering")
  plan.international = plan.international or "00"
  plan.national = plan.national or "0"
  plan.shortest = plan.shortest or 6
  return plan
end

---@param plan table
function api.numbering(plan)
  agenda.only_while_loading("numbering")
  if site.declared.numbering then report.fail(nil, "numbering is already declared") end
  site.declared.numbering = checked_plan(plan)
end

local no_plan = {}

---@param dialled string?
---@param plan table? in place of the site's
---@return string?
function api.e164(dialled, plan)
  return core.e164(dialled, plan ~= nil and checked_plan(plan) or site.declared.numbering or no_plan)
end

api.escape = core.escape

---@param text string
---@return string
function api.quote(text)
  return '"' .. shape.one_line(text, "the text to quote"):gsub('["\\]', "\\%0") .. '"'
end

return tools
