-- Checks that must wait until every file has been read, since a rule may name a peer that is
-- declared after it.
local report = require "report"

local agenda = {}

local waiting = {}

---@return boolean
function agenda.is_loading()
  return waiting ~= nil
end

---Runs `check` at the end of loading, or at once inside a rule's function.
---@param check fun(place: Place?)
function agenda.later(check)
  if not waiting then return check(nil) end
  local place = report.here()
  waiting[#waiting + 1] = function() check(place) end
end

---Makes the two-step form `keyword "name" { ... }`, and fails if the second step never comes.
---@param keyword string
---@param declare fun(name: any, body: any, place: Place)
---@return fun(name: string): fun(body: any)
function agenda.named_declaration(keyword, declare)
  return function(name, extra)
    agenda.only_while_loading(keyword)
    local place, has_body = report.here(), false
    if type(name) ~= "string" or name == "" or name:find("%c") or extra ~= nil then
      report.fail(place, '%s needs a name first: %s "name" { ... }', keyword, keyword)
    end
    agenda.later(function()
      if not has_body then report.fail(place, '%s "%s" lacks its { ... }', keyword, name) end
    end)
    return function(body)
      agenda.only_while_loading(keyword)
      has_body = true
      declare(name, body, place)
    end
  end
end

---@param what string
function agenda.only_while_loading(what)
  if not waiting then report.fail(nil, "%s cannot be used inside a rule's function", what) end
end

function agenda.finish()
  local checks = waiting
  waiting = nil
  for _, check in ipairs(checks) do check() end
end

return agenda
