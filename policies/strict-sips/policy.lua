-- Strict SIPS: RFC 5630 to the letter. There is no on.downgrade rule, so nothing is ever granted.

on.register "only sips registers" {
  when = { scheme = "sip" }, deny(403, "Register With SIPS") }

on.request "only sips calls" {
  when = { floor = { "none", "tls" } }, deny(480, "SIPS Required") }
