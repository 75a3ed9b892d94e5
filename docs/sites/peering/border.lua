on.request "the partner calls our extensions" {
  when = { from_peer = "partner", from_certified = true, user = "4[0-9][0-9][0-9]" }, bridge "pbx" }
on.request "we call the partner's" {
  when = { from_peer = "pbx", user = "7[0-9][0-9][0-9]" }, bridge "partner" }
on.request "nothing else crosses" { deny(403) }

on.upgrade "calls to the partner become sips" { when = { to_peer = "partner" }, allow() }

on.downgrade "the PBX is on a private link" { when = { to_peer = "pbx" }, allow() }
on.downgrade "the PBX has no SRTP" { when = { to_peer = "pbx", cause = "media" }, allow() }
