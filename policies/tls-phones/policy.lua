-- Phones that speak TLS but cannot say sips:, such as baresip, or linphone with a sip: identity.

-- They make and take secure calls on their own TLS connection. The trade: such a phone does not
-- know that the call must stay secure, so a call that it forwards by itself may not.
on.downgrade "phones speak TLS but not sips" {
  when = { party = "phone", hop = "tls", cause = { "request", "contact" } }, allow() }

on.register "no phone in clear text" { when = { transport = "udp" }, deny(403, "Use TLS") }
