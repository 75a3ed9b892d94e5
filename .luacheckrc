std = "lua54"
max_line_length = 110

-- What an operator's files can use.
stds.limen = {
  read_globals = {
    "domain", "database", "tls", "zone", "peer", "policy", "on", "clock",
    "accept", "allow", "bridge", "deny", "registered",
  },
}
files["lua/defaults.lua"] = { std = "+limen" }
files["lua/init"] = { std = "+limen" }
