std = "lua54"
max_line_length = 120
exclude_files = { "build" }

-- What an operator's files can use.
stds.limen = {
  read_globals = {
    "domain", "database", "tls", "media", "zone", "peer", "numbering", "name_servers", "signing",
    "limits", "retention", "run_as", "metrics", "hep", "log", "cluster", "policy", "on", "test",
    "accept", "forward", "bridge", "proxy", "redirect", "allow", "deny", "next_target", "stop",
    "relay", "transfer", "double", "single", "stay_off", "registered", "dns", "flow",
    "add_header", "set_header", "remove_header", "pass_header", "set_from", "set_to", "set_user", "anonymize",
    "codecs", "clock", "lookup", "e164", "escape", "quote",
  },
}
files["lua/defaults.lua"] = { std = "+limen" }
files["lua/init"] = { std = "+limen" }
files["policies"] = { std = "+limen" }
files["docs/sites"] = { std = "+limen" }
files["db/redis"] = { std = "lua51", read_globals = { "redis", "KEYS", "ARGV" } }

-- It only declares, so nothing in it is used.
files["lua/annotations"] = { allow_defined_top = true, unused_args = false, ignore = { "131" } }
