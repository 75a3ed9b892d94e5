-- The verdicts of on.send, in the form that src/policy/verdict.c reads.
local report = require "report"
local shape = require "shape"
local syntax = require "core.syntax"
local tools = require "tools"

local LONGEST_VALUE = 16384

---@type table<string, fun(...): table>
local edits = {}

-- Each leg's own. A rule that wrote these could steer a request round the floor, or break a dialog.
local reserved = {
  "Allow", "Call-ID", "Contact", "Content-Length", "CSeq", "From", "Max-Breadth", "Max-Forwards", "Min-SE",
  "Path", "RAck", "Record-Route", "Require", "Route", "RSeq", "Session-Expires", "Supported", "To", "Via",
  "Join", "Refer-To", "Replaces", "Target-Dialog",
}
local is_reserved = {}
for _, name in ipairs(reserved) do is_reserved[name:lower()] = true end
local instead = { from = "; use set_from", to = "; use set_to" }

local header_name = shape.text_that("a header's name", syntax.is_token)

local function editable_name(value, verdict)
  local name = header_name(value, "the first argument of " .. verdict)
  local full = syntax.full_header_name(name):lower()
  if is_reserved[full] then
    report.fail(nil, "%s cannot change %s, which Limen writes for each leg%s", verdict, name,
      instead[full] or "")
  end
  return name
end

-- A second address in one of these would be a second identity, of the making of whoever chose the text.
local names_someone = {
  ["p-asserted-identity"] = true, ["p-preferred-identity"] = true, ["remote-party-id"] = true,
  diversion = true, ["history-info"] = true, ["referred-by"] = true, ["reply-to"] = true,
}

for _, verdict in ipairs { "add_header", "set_header" } do
  edits[verdict] = function(name, value)
    name, value = editable_name(name, verdict), shape.one_line(value, "the value of " .. verdict)
    if #value > LONGEST_VALUE then report.fail(nil, "the value of %s is over %d bytes", name, LONGEST_VALUE) end
    if names_someone[syntax.full_header_name(name):lower()] and not syntax.is_one_address(value) then
      report.fail(nil, "%s takes one address a line; escape() makes text safe inside one", name)
    end
    return { name = name, value = value }
  end
end

function edits.remove_header(name)
  return { name = syntax.full_header_name(editable_name(name, "remove_header")):lower() }
end

local never_passed = {
  authorization = true, ["proxy-authorization"] = true, ["proxy-require"] = true, warning = true,
  ["p-asserted-identity"] = true, ["p-preferred-identity"] = true, ["service-route"] = true,
  ["www-authenticate"] = true, ["proxy-authenticate"] = true, ["authentication-info"] = true,
}

function edits.pass_header(name)
  local pattern = syntax.full_header_name(editable_name(name, "pass_header")):lower()
  if never_passed[pattern] then
    report.fail(nil, "pass_header cannot pass %s; limen(8) says when it crosses", name)
  end
  return { name = pattern }
end

function edits.anonymize(...)
  if select("#", ...) > 0 then report.fail(nil, "anonymize() takes no arguments") end
  return {}
end

local user_part = shape.that("text that is not empty", function(value)
  return type(value) == "string" and value ~= ""
end)

local address_fields = shape.record {
  name = function(value, ...) return value == false and "" or tools.api.quote(shape.one_line(value, ...)) end,
  user = function(...) return syntax.escape_user(user_part(...)) end,
  domain = shape.host,
}

---`name`, `user` and `domain`, each as it will be written. Those that are nil stay as they are.
local function address_edit(value, verdict)
  if type(value) == "table" and next(value) then return address_fields(value, verdict) end
  return type(value) == "string" and syntax.address(value) or report.fail(nil,
    '%s takes { name = , user = , domain = }, or one address such as "sip:alice@example.com"', verdict)
end

function edits.set_from(value) return address_edit(value, "set_from") end
function edits.set_to(value) return address_edit(value, "set_to") end

function edits.set_user(user)
  return { user = syntax.escape_user(user_part(user, "the argument of set_user")) }
end

local codec_list = shape.list_of(shape.text_that('a codec\'s name such as "PCMA", a pattern, or "!G729" to drop one',
  function(text) return #text <= 64 and text:find "^!?[%w_.+*?-]+$" end))

function edits.codecs(first, ...)
  local names = select("#", ...) > 0 and { first, ... } or first
  return { value = table.concat(codec_list(names, "the argument of codecs"), " "):lower() }
end

return edits
