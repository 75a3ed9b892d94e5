-- Phones in front of an existing registrar, which keeps their passwords.
-- Its calls to them need no rule: by default a peer reaches the flow that its token names.

-- This applies to strangers: the PBX challenges them, and a flow that it confirms is that user's.
on.register "the PBX is the registrar" { when = { domain = "example.com" }, forward "pbx" }

-- Proxied, so that the PBX's own challenges reach the phone.
on.request "registered phones call through the PBX" { when = { sender = "user" }, proxy "pbx" }

-- Right only while the link to the PBX is one that nobody else can listen to.
on.downgrade "the PBX is on a private link" { when = { to_peer = "pbx" }, allow() }

-- That grant is for signalling alone. A proxy leaves SDP whole, so SRTP keys cross the link too.
on.downgrade "the PBX may see SRTP keys" { when = { to_peer = "pbx", cause = "keys" }, allow() }
