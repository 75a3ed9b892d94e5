on.request "our numbers ring the PBX" {
  when = { from_peer = "carrier", number = "+493012345*" }, bridge "pbx" }

on.request "no premium rate" { when = { number = { "+49900*", "+49137*" } }, deny(403, "Barred") }

on.request "the PBX calls out" { when = { from_peer = "pbx", number = true }, function(req)
  return bridge { "carrier", user = req.number, max_duration = 4 * 3600 }
end }

on.request "emergency calls" { when = { from_peer = "pbx", user = { "110", "112" } }, bridge "carrier" }

on.send "calls out show the main number" {
  when = { to_peer = "carrier", target_user = true },
  set_from { name = false, user = "+49301234500", domain = "carrier.example" } }
