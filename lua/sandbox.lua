-- The world that an operator's files run in. It has no files, processes, network or bytecode; and
-- no metatables or coroutines, whose handlers would run outside the budgets.
local agenda = require "agenda"
local core = require "core.script"
local report = require "report"

require "bounded"

local sandbox = {}

local function copy_of(library, left_out)
  local copy = {}
  for name, value in pairs(library) do
    if not (left_out and left_out[name]) then copy[name] = value end
  end
  return copy
end

local function lua_library()
  return {
    assert = assert, error = error, ipairs = ipairs, next = next, pairs = pairs, select = select,
    tonumber = tonumber, tostring = tostring, type = type,
    pcall = core.pcall,
    math = copy_of(math, { random = true, randomseed = true }),
    string = copy_of(string),
    table = copy_of(table),
    utf8 = copy_of(utf8),
  }
end

local withheld = {
  io = true, os = true, debug = true, package = true, coroutine = true, require = true, load = true,
  loadfile = true, dofile = true, print = true, warn = true, xpcall = true, collectgarbage = true,
  setmetatable = true, getmetatable = true, rawget = true, rawset = true, rawequal = true,
  rawlen = true, _G = true,
}

-- Any other name may be taken, so that a helper which a later version adds breaks no site.
local declarations = {
  domain = true, database = true, tls = true, zone = true, peer = true, policy = true, on = true,
  numbering = true, name_servers = true, signing = true, test = true, media = true, limits = true,
  retention = true, run_as = true, metrics = true, hep = true, log = true, cluster = true,
}

local function undefined(name, provided, own)
  if withheld[name] then report.fail(nil, "%s is not available in Limen's sandbox", name) end
  local known = report.keys(provided)
  for _, each in ipairs(report.keys(own)) do known[#known + 1] = each end
  local closest = report.closest(name, known)
  report.fail(nil, 'undefined global "%s"; %s', name,
    closest and ('did you mean "%s"?'):format(closest) or "text needs quotes")
end

---The globals of an operator's files: Lua's harmless ones, and the given tables' entries.
---@param ... table<string, any>
---@return table
function sandbox.environment(...)
  local provided, own = lua_library(), {}
  for _, api in ipairs { ... } do
    for name, value in pairs(api) do provided[name] = value end
  end

  local visible = setmetatable(copy_of(provided), {
    __index = function(_, name) undefined(name, provided, own) end,
  })
  return setmetatable({}, {
    __index = visible,
    __newindex = function(_, name, value)
      if declarations[name] and provided[name] then
        report.fail(nil, "%s is part of Limen's language and cannot be set; a declaration has no =", name)
      elseif not agenda.is_loading() then
        report.fail(nil, 'a rule\'s function cannot set the global "%s"; use a local', name)
      end
      own[name], visible[name] = value, value
    end,
  })
end

local function explain_syntax_error(message, path)
  local short = core.short_name("@" .. path)
  if message:sub(1, #short) == short then message = path .. message:sub(#short + 1) end
  if message:find("near '<\\%d%d%d>'") then
    return message .. "; only text in plain quotes may hold accents, curly quotes or no-break spaces"
  end
  if message:find("^attempt to load a binary") then
    return path .. ":1: this is bytecode or has terminal colour codes, and only plain text is accepted"
  end
  return message
end

---@param path string
---@param environment table
function sandbox.run_file(path, environment)
  local source, problem = core.read(path)
  sandbox.run(source or report.file_problem(problem), path, environment)
end

---@param source string
---@param path string
---@param environment table
function sandbox.run(source, path, environment)
  report.sources[path] = source
  local chunk, message = load(source, "@" .. path, "t", environment)
  if not chunk then error({ message = explain_syntax_error(message, path) }) end
  local outer = report.loading
  report.loading = path
  chunk()
  report.loading = outer
end

return sandbox
