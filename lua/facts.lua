-- The facts that `when` and `req` share, and what each may hold. src/policy/facts.c works them out.
local report = require "report"

local facts = {}

---@class Fact
---@field kind "text"|"boolean"|"number"|"network"|"header"|"time"
---@field choices string[]? all the values that it can have
---@field declared "zone"|"peer"? it is the name of one of these
---@field fold (fun(pattern: string): string)? brings a pattern to the letter case that the fact has
---@field form { [1]: string, [2]: string }? a Lua pattern that its values fit, with ? for any digit; and an example
---@field only table<string, boolean>? the decisions that have it; all if nil

local onward = {
  downgrade = true, upgrade = true, refer = true, derive = true, record_route = true, failure = true, send = true,
}

local function lower_domain(address)
  return (address:gsub("@.*", string.lower))
end

local function host(name)
  return (name:lower():gsub("%.$", ""))
end

local e164 = { "^[+?][%d?]+$", "+4930*" }

---@type table<string, Fact>
facts.all = {
  method = { kind = "text" },
  scheme = { kind = "text", choices = { "sip", "sips", "tel" } },
  user = { kind = "text" },
  domain = { kind = "text", fold = host },
  from_user = { kind = "text" },
  from_domain = { kind = "text", fold = host },
  to_scheme = { kind = "text", fold = string.lower },
  header = { kind = "header" },
  via_all_tls = { kind = "boolean" },
  retargeted = { kind = "boolean" },
  our_domain = { kind = "boolean" },
  number = { kind = "text", form = e164 },
  from_number = { kind = "text", form = e164 },

  transport = { kind = "text", choices = { "udp", "tcp", "tls" } },
  source = { kind = "network" },
  from_zone = { kind = "text", declared = "zone" },
  sender = { kind = "text", choices = { "peer", "user", "stranger" } },
  from_peer = { kind = "text", declared = "peer" },
  auth_user = { kind = "text", fold = lower_domain, form = { ".[@?].", "alice@example.com" } },
  own_aor = { kind = "boolean" },
  identity = { kind = "text", fold = string.lower },
  from_certified = { kind = "boolean" },
  floor = { kind = "text", choices = { "none", "tls", "sips" } },
  body_signed = { kind = "boolean" },
  depth = { kind = "number" },
  parent_caller = { kind = "text" },
  parent_callee = { kind = "text" },
  referred = { kind = "boolean" },
  to_flow = { kind = "boolean" },

  time = { kind = "time" },
  weekday = { kind = "text", choices = { "mon", "tue", "wed", "thu", "fri", "sat", "sun" } },
  date = { kind = "text", form = { "^[%d?][%d?][%d?][%d?]%-[%d?][%d?]%-[%d?][%d?]$", "2026-12-24" } },

  to_peer = { kind = "text", declared = "peer", only = onward },
  to_zone = { kind = "text", declared = "zone", only = onward },
  hop = { kind = "text", choices = { "clear", "tls", "sips" }, only = onward },
  party = { kind = "text", choices = { "phone", "peer", "other" }, only = onward },
  cause = {
    kind = "text", only = { downgrade = true, derive = true },
    choices = { "request", "contact", "register", "redirect", "refer", "replaces", "join", "3pcc", "media", "keys" },
  },
  target_user = { kind = "text", only = onward },
  target_domain = { kind = "text", fold = host, only = onward },
  target_scheme = { kind = "text", fold = string.lower, only = onward },
  own_dialog = { kind = "boolean", only = { derive = true } },
  sides_differ = { kind = "boolean", only = { record_route = true } },
  status = { kind = "number", form = { "^[1-6?][%d?][%d?]$", "5??" }, only = { failure = true, send = true } },
}

---@param name any
---@param place Place?
function facts.no_such_fact(name, place)
  report.fail(place, 'unknown fact "%s"%s', name, report.suggest(name, report.keys(facts.all)))
end

---@param name any
function facts.no_such_clock_field(name)
  report.fail(nil, 'clock has no field "%s"%s', name,
    report.suggest(name, { "year", "month", "day", "hour", "min", "sec", "wday", "utc" }))
end

return facts
