on.request "phones call through the PBX" { when = { sender = "user" }, bridge "pbx" }

on.downgrade "phones speak TLS but not sips" {
  when = { party = "phone", hop = "tls", cause = { "request", "contact" } }, allow() }
on.downgrade "the PBX is on a private link" { when = { to_peer = "pbx" }, allow() }
on.downgrade "the PBX has no SRTP" { when = { to_peer = "pbx", cause = "media" }, allow() }
