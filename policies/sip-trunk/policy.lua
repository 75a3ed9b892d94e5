-- A SIP trunk: numbers go out in E.164, by a backup if the carrier fails, and our own numbers come in
-- to their users.

local owners = lookup "numbers.csv"

on.request "our numbers" { when = { number = true }, function(req)
  local user = owners:get(req.number)
  return user and bridge { registered, user = user }
end }

-- Never from the carrier itself, which would make us its transit.
on.request "other numbers go to the carrier" {
  when = { sender = "user", number = true },
  function(req) return bridge { "carrier", "backup", user = req.number, failover_timeout = 4 } end }

-- By default only a time-out, a transport error or 503 leads to the backup.
on.failure "the carrier is unwell" { when = { to_peer = "carrier", status = "5*" }, next_target() }

on.send "calls out show the main number" {
  when = { to_peer = { "carrier", "backup" }, target_user = true },
  set_from { name = false, user = "+49301234500" },
  pass_header "Diversion" }

on.send "the carrier bills by account" {
  when = { to_peer = "carrier", target_user = true }, set_header("X-Account", "42") }
