-- The default rules. They come after the operator's, and none of them admits a stranger.

on.register "default: users register their own address" { when = { own_aor = true }, accept() }
on.register "default: no other registration" { deny(403) }

on.request "default: a peer reaches the flow that its token names" {
  when = { sender = "peer", to_flow = true }, proxy(flow) }
on.request "default: our domains go to registered phones" {
  when = { our_domain = true }, bridge(registered) }
on.request "default: no other request" { deny(403) }

on.downgrade "default: no downgrade" { deny() }
on.downgrade "default: no weaker media" { when = { cause = { "media", "keys" } }, deny() }

on.upgrade "default: no upgrade" { deny() }

on.refer "default: users transfer their calls" { when = { sender = "user" }, relay() }
on.refer "default: no other transfer" { deny(403) }

on.derive "default: a party may replace or join its own dialog" { when = { own_dialog = true }, allow() }
on.derive "default: so may one whom a REFER sent" {
  when = { cause = { "replaces", "join" }, referred = true }, allow() }
on.derive "default: limen call" { when = { cause = "3pcc" }, allow() }
on.derive "default: nothing else is derived" { deny(403) }

on.record_route "default: two entries where the sides differ" { when = { sides_differ = true }, double() }
on.record_route "default: one entry" { single() }

on.failure "default: try the next after a time-out, a transport error or 503" {
  when = { status = { 408, 503 } }, next_target() }
on.failure "default: any other failure is final" { stop() }
