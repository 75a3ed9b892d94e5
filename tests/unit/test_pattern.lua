-- Holds the budgeted pattern functions against Lua's own, on seeded random input.
local own = { find = string.find, match = string.match, gmatch = string.gmatch, gsub = string.gsub }
require "bounded"
math.randomseed(5630)

local function pick(list) return list[math.random(#list)] end

local function joined(pieces, most)
  local parts = {}
  for index = 1, math.random(0, most) do parts[index] = pick(pieces) end
  return table.concat(parts)
end

local letters = { "a", "b", "1", "2", " ", "(", ")", "]", "-", "^", "%", "\0", "A", "\255" }
local pieces = {
  "a", "b", "1", ".", "%a", "%d", "%S", "%w", "%p", "%u", "%x", "%%", "%(", "[ab]", "[^a1]", "[a-b1-2]", "[]a]",
  "[%d-]", "[^%]]", "*", "+", "-", "?", "*", "+", "(", ")", "(a*)", "(.-)", "()", "%1", "%2", "%b()", "%f[%w]",
  "%f[^a]", "^", "$", "[", "]", "%", "\0",
}
local replacements = {
  "", "x", "%0", "%1", "<%1%2>", "%%", "%", "%y", 7, { a = "A", b = false },
  function(first) return first == "a" and "!" or nil end,
}

local function all(gmatch, ...)
  local found = {}
  for first, second in gmatch(...) do found[#found + 1] = tostring(first) .. "," .. tostring(second) end
  return table.concat(found, ";")
end

local function outcome(ok, ...)
  local values = table.pack(...)
  for index = 1, values.n do values[index] = ("%q"):format(values[index]) end
  return ok and table.concat(values, " ") or "an error"
end

local compared = 0
local function compare(name, subject, pattern, ...)
  local theirs, ours
  if name == "gmatch" then
    theirs = outcome(pcall(all, own.gmatch, subject, pattern, ...))
    ours = outcome(pcall(all, string.gmatch, subject, pattern, ...))
  else
    theirs = outcome(pcall(own[name], subject, pattern, ...))
    ours = outcome(pcall(string[name], subject, pattern, ...))
  end

  -- Lua's gsub overlooks a capture that is never closed if nothing asks for it.
  if ours ~= theirs and not (name == "gsub" and not pcall(own.match, subject, pattern)) then
    error(("%s(%q, %q): Lua gives %s, and we give %s"):format(name, subject, pattern, theirs, ours))
  end
  compared = compared + (ours ~= "an error" and ours ~= "nil" and 1 or 0)
end

for _ = 1, 20000 do
  local subject, pattern, init = joined(letters, 8), joined(pieces, 5), math.random(-9, 10)
  compare("find", subject, pattern)
  compare("find", subject, pattern, init, math.random(4) == 1)
  compare("match", subject, pattern, init)
  compare("gmatch", subject, pattern, init)
  compare("gsub", subject, pattern, pick(replacements), math.random(0, 9))
end
assert(compared > 30000, "too few of the cases matched anything")
