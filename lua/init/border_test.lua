-- Tests of border.lua, for `limen test`; see limen-policy(5).

test "a secure call reaches a secure phone" {
  request = "INVITE sips:bob@example.com",
  from = "alice@example.com",
  bindings = { ["bob@example.com"] = "sips" },
  expect = { verdict = "bridge", hop = "sips", downgrade = false },
}

test "it reaches a phone that speaks only TLS" {
  request = "INVITE sips:bob@example.com",
  from = "alice@example.com",
  bindings = { ["bob@example.com"] = "tls" },
  expect = { hop = "tls", rule = "phones speak TLS but not sips" },
}

test "it never reaches one in clear text" {
  request = "INVITE sips:bob@example.com",
  from = "alice@example.com",
  bindings = { ["bob@example.com"] = "udp" },
  expect = { status = 480, headers = { Warning = "380 *" } },
}

test "a stranger is refused" {
  request = "INVITE sip:bob@example.com",
  bindings = { ["bob@example.com"] = "udp" },
  expect = { verdict = "deny", status = 403 },
}
