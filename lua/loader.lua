-- Reads a site file and its policies, then the default rules.
local agenda = require "agenda"
local core = require "core.script"
local report = require "report"
local rules = require "rules"
local sandbox = require "sandbox"
local settings = require "settings"
local shape = require "shape"
local site = require "site"
local tools = require "tools"
local verdicts = require "verdicts"
local view = require "core.view"

local loader = {}

local api = { clock = view.clock }
local environment
local files = {}
local reads_policies

local function run_file(path)
  if report.sources[path] then report.fail(nil, "%s is already loaded", path) end
  files[#files + 1] = path
  sandbox.run_file(path, environment)
end

---@param path string
function api.policy(path)
  agenda.only_while_loading("policy")
  if reads_policies then run_file(shape.path(path, "policy")) end
end

---@param path string
---@param scope "whole"|"without keys"|"without policies"
---@return table what src/config/ reads
function loader.load_site(path, scope)
  settings.reads_secrets = scope == "whole"
  reads_policies = scope ~= "without policies"
  environment = sandbox.environment(api, site.api, rules.api, verdicts.api, tools.api)
  run_file(path)
  site.finish(path)
  sandbox.run(core.embedded "lua/defaults.lua", "lua/defaults.lua", sandbox.environment(rules.api, verdicts.api))
  agenda.finish()
  report.sources = {}

  site.declared.rules, site.declared.files = rules.declared, files
  return site.declared
end

return loader
