-- The verdicts of on.send, in the form that src/policy/verdict.c reads.
local report = require "report"
local shape = require "shape"
local syntax = require "core.syntax"
local tools = require "tools"

---@type table<string, fun(...): table>
local edits = {}

-- Each leg's own. A rule that wrote these could steer a request round the floor, or break a dialog.
local reserved = {
  "Allow", "Call-ID", "Contact", "Content-Length", "CSeq", "From", "Max-Forwards", "Min-SE", "Path",
  "RAck", "Record-Route", "Require", "Route", "RSeq", "Session-Expires", "Supported", "To", "Via",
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

for _, verdict in ipairs { "add_header", "set_header" } do
  edits[verdict] = function(name, value)
    return { name = editable_name(name, verdict), value = shape.one_line(value, "the value of " .. verdict) }
  end
end

function edits.remove_header(name)
  return { name = syntax.full_header_name(editable_name(name, "remove_header")):lower() }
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

return edits
