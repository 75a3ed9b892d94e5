test "such a phone takes a secure call" {
  request = "INVITE sips:bob@example.com", from = "alice", bindings = { bob = "tls" },
  expect = { hop = "tls", floor = "sips", downgrade = "allow" },
}

test "and makes one, although its Contact is sip" {
  request = "INVITE sips:bob@example.com", from = "alice", bindings = { bob = "sips" },
  headers = { Contact = "<sip:alice@198.51.100.1;transport=tls>" },
  expect = { hop = "sips", downgrade = "allow" },
}

test "clear text is still out" {
  request = "INVITE sips:bob@example.com", from = "alice", bindings = { bob = "udp" },
  expect = { status = 480, downgrade = "deny" },
}

test "and cannot register" {
  request = "REGISTER", from = "alice", transport = "udp",
  expect = { status = 403 },
}
