test "a sips phone registers" {
  request = "REGISTER sips:example.com", from = "alice",
  expect = { status = 200 },
}

test "TLS alone is not enough" {
  request = "REGISTER sip:example.com", from = "alice", transport = "tls",
  expect = { status = 403, rule = "only sips registers" },
}

test "a sips call stays sips" {
  request = "INVITE sips:bob@example.com", from = "alice", bindings = { bob = "sips" },
  expect = { hop = "sips", downgrade = false },
}

test "a sip call is refused" {
  request = "INVITE sip:bob@example.com", from = "alice", bindings = { bob = "sips" },
  expect = { status = 480, rule = "only sips calls" },
}
