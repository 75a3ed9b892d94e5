-- Replaces those of Lua's functions that could run for long inside C, where no budget is checked.
-- Every string reaches `string` through its methods, so the libraries are changed in place.
-- luacheck: ignore 122
local core = require "core.script"

local charge, next_match = core.charge, core.next_match
local concat, insert, move, remove, sort = table.concat, table.insert, table.move, table.remove, table.sort
local pack, unpack, rep = table.pack, table.unpack, string.rep

string.dump = nil
string.find = core.find
string.match = core.match

---Each call gives the next match: its start, its end, and its captures or else all of it.
---@return fun(): table?
local function matches(subject, pattern, init)
  local previous_end
  return function()
    local found = pack(next_match(subject, pattern, init, previous_end))
    if found.n == 0 then return nil end
    if found.n == 2 then found[3], found.n = subject:sub(found[1], found[2]), 3 end
    init, previous_end = found[2] + 1, found[2]
    return found
  end
end

local function as_text(value)
  if type(value) ~= "string" and type(value) ~= "number" then
    error("string expected, got " .. type(value), 0)
  end
  return tostring(value)
end

function string.gmatch(subject, pattern, init)
  pattern = as_text(pattern)
  if pattern:sub(1, 1) == "^" then pattern = "%" .. pattern end -- here it is no anchor
  local next_found = matches(as_text(subject), pattern, init)
  return function()
    local found = next_found()
    if found then return unpack(found, 3, found.n) end
  end
end

local function expand(template, whole, found)
  local parts, from = {}, 1
  for escape in matches(template, "%%(.?)") do
    local name = escape[3]
    local value = name == "%" and name or name == "0" and whole or found[(tonumber(name) or math.huge) + 2]
    if not value then error("invalid use of '%' in replacement string", 0) end
    parts[#parts + 1] = template:sub(from, escape[1] - 1) .. value
    from = escape[2] + 1
  end
  return concat(parts) .. template:sub(from)
end

local function replaced(replacement, whole, found)
  if type(replacement) == "function" then return replacement(unpack(found, 3, found.n)) end
  if type(replacement) == "table" then return replacement[found[3]] end
  replacement = as_text(replacement)
  return replacement:find("%", 1, true) and expand(replacement, whole, found) or replacement
end

function string.gsub(subject, pattern, replacement, most)
  subject, pattern, most = as_text(subject), as_text(pattern), most or math.huge
  if pattern:sub(1, 1) == "^" then most = math.min(most, 1) end

  local parts, from, count = {}, 1, 0
  local next_found = matches(subject, pattern)
  while count < most do
    local found = next_found()
    if not found then break end
    local whole = subject:sub(found[1], found[2])
    count = count + 1
    parts[count] = subject:sub(from, found[1] - 1) .. as_text(replaced(replacement, whole, found) or whole)
    from = found[2] + 1
  end
  return concat(parts) .. subject:sub(from), count
end

-- Memory bounds any other repetition, but not that of nothing.
function string.rep(text, count, separator)
  return rep(text, text == "" and (separator or "") == "" and 0 or count, separator)
end

-- A table of sixty entries can have a length of 2^60, so these pay for the distance that they cover.

function table.move(from, first, last, ...)
  charge(last + 0.0 - first)
  return move(from, first, last, ...)
end

function table.insert(list, ...)
  if select("#", ...) > 1 then charge(#list + 0.0 - ...) end
  return insert(list, ...)
end

function table.remove(list, position)
  charge(#list + 0.0 - (position or #list))
  return remove(list, position)
end

local function ascending(a, b) return a < b end

-- Through a function of ours, so that each comparison is counted.
function table.sort(list, precedes)
  precedes = precedes or ascending
  return sort(list, function(a, b) return precedes(a, b) end)
end

return true
