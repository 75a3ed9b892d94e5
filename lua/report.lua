-- Errors that say where they are, and what was probably meant.
local core = require "core.script"

local report = {}

---@class Place
---@field file string
---@field line integer

---The text of each file that has been loaded, by path.
---@type table<string, string>
report.sources = {}

---The file that is being loaded, for a tail call that has left no line behind.
---@type string?
report.loading = nil

---The line of the operator's file that is running now.
---@return Place
function report.here()
  local file, line = core.caller()
  return { file = file or report.loading, line = line or 1 }
end

---@param place Place
---@return string
function report.where(place)
  return ("%s:%d"):format(place.file, place.line)
end

local function has_word(code, word)
  local from, to = code:find(word, 1, true)
  while from and (code:sub(from - 1, from):find "^[%w_][%w_]$" or code:sub(to, to + 1):find "^[%w_][%w_]$") do
    from, to = code:find(word, from + 1, true)
  end
  return from ~= nil
end

---Lua knows only where a statement begins. This finds the line within it that has `word`.
---@param place Place
---@param word any
---@return Place
function report.narrow(place, word)
  local source = report.sources[place.file]
  if not source or type(word) ~= "string" or word == "" then return place end

  local number, depth = 0, 0
  for line in source:gmatch("([^\n]*)\n?") do
    number = number + 1
    if number >= place.line then
      local code = line:gsub("%-%-.*", ""):gsub('^%s*on%.[%w_]+%s*"[^"]*"', "") -- a rule's name is prose
      if has_word(code, word) then return { file = place.file, line = number } end
      depth = depth + select(2, code:gsub("{", "")) - select(2, code:gsub("}", ""))
      if depth <= 0 then break end
    end
  end
  return place
end

---@param place Place? where the caller is, if nil
---@param format string
function report.fail(place, format, ...)
  place = place or report.here()
  local message = format:format(...)
  if not place.file then error(message, 0) end
  error({ message = report.where(place) .. ": " .. message })
end

---Fails with what the core says of a file, which may have a line of that file or need the caller's.
---@param problem string
function report.file_problem(problem)
  if problem:find("^cannot read") then report.fail(nil, "%s", problem) end
  error({ message = problem })
end

---Edits between two words, with a swap of neighbours counting as one.
local function distance(a, b)
  local above, row = nil, {}
  for j = 0, #b do row[j] = j end
  for i = 1, #a do
    local before = above
    above, row = row, { [0] = i }
    for j = 1, #b do
      local change = a:byte(i) == b:byte(j) and 0 or 1
      row[j] = math.min(above[j] + 1, row[j - 1] + 1, above[j - 1] + change)
      if i > 1 and j > 1 and a:byte(i) == b:byte(j - 1) and a:byte(i - 1) == b:byte(j) then
        row[j] = math.min(row[j], before[j - 2] + 1)
      end
    end
  end
  return row[#b]
end

---@param map table
---@return string[] its string keys, in order
function report.keys(map)
  local keys = {}
  for key in pairs(map) do
    if type(key) == "string" then keys[#keys + 1] = key end
  end
  table.sort(keys)
  return keys
end

---@param word any
---@param choices string[]
---@return string? the choice that the word is a slip for
function report.closest(word, choices)
  if type(word) ~= "string" or #word > 64 then return nil end
  local best, fewest = nil, math.max(1, #word // 3) + 1
  for _, choice in ipairs(choices) do
    local edits = math.abs(#choice - #word) < fewest and distance(word:lower(), choice:lower())
    if edits and edits < fewest then best, fewest = choice, edits end
  end
  return best
end

---The end of a message about a wrong word: the likely choice, or else all of them.
---@param word any
---@param choices string[]
---@return string
function report.suggest(word, choices)
  local closest = report.closest(word, choices)
  if closest then return ('; did you mean "%s"?'):format(closest) end
  if #choices == 0 then return "; none is declared" end
  return #choices <= 32 and "; the choices are " .. table.concat(choices, ", ") or ""
end

return report
