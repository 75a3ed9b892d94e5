-- Reads a site file and its policies, then the default rules.
local agenda = require "agenda"
local core = require "core.script"
local report = require "report"
local rules = require "rules"
local sandbox = require "sandbox"
local shape = require "shape"
local site = require "site"
local tools = require "tools"
local verdicts = require "verdicts"
local view = require "core.view"

local loader = {}

local api = { clock = view.clock }
local environment
local files = {}

local function run_file(path)
  if report.sources[path] then report.fail(nil, "%s is already loaded", path) end
  files[#files + 1] = path
  sandbox.run_file(path, environment)
end

---@param path string
function api.policy(path)
  agenda.only_while_loading("policy")
  run_file(shape.path(path, "policy"))
end

---@param path string
---@return table what src/config/ reads
function loader.load_site(path)
  environment = sandbox.environment(api, site.api, rules.api, verdicts.api, tools.api)
  run_file(path)
  site.finish(path)
  sandbox.run(core.embedded "lua/defaults.lua", "lua/defaults.lua", environment)
  agenda.finish()
  report.sources = {}

  site.declared.rules, site.declared.files = rules.declared, files
  return site.declared
end

return loader
