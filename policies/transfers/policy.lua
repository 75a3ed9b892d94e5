-- Who may transfer a call, and where to. By default a user's REFER is relayed, and a peer's refused.

on.refer "no transfer abroad" { when = { target_user = { "00*", "+*" } }, deny(403) }

on.refer "the PBX transfers to extensions" { when = { from_peer = "pbx", target_user = "4???" }, relay() }
