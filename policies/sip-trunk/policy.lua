-- A SIP trunk: numbers go out in E.164, and our own numbers come in to their users.

local owners = lookup "numbers.csv"

on.request "our numbers" { when = { number = true }, function(req)
  local user = owners:get(req.number)
  return user and bridge { registered, user = user }
end }

-- Never from the carrier itself, which would make us its transit.
on.request "other numbers go to the carrier" {
  when = { sender = "user", number = true },
  function(req) return bridge { "carrier", user = req.number } end }

on.send "calls out show the main number" {
  when = { to_peer = "carrier", target_user = true },
  set_from { name = false, user = "+49301234500" },
  set_header("X-Account", "42") }
