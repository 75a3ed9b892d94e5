-- Remote phones in front of a PBX that speaks only UDP.

on.request "extensions go to the PBX" {
  when = { sender = "user", user = "4[0-9][0-9][0-9]" }, bridge "pbx" }

-- Right only while the link to the PBX is one that nobody else can listen to.
on.downgrade "the PBX is on a private link" { when = { to_peer = "pbx" }, allow() }

-- That grant is for signalling alone. By this one, a secure call's SRTP ends at the border.
on.downgrade "the PBX has no SRTP" { when = { to_peer = "pbx", cause = "media" }, allow() }

-- So that the PBX can show a lock, or refuse to forward the call.
on.send "tell the PBX that the call was secure" {
  when = { to_peer = "pbx", method = "INVITE", floor = "sips", status = false },
  set_header("X-Secure", "yes") }
