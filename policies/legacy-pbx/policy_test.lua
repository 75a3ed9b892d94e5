test "a secure call reaches an extension, on record" {
  request = "INVITE sips:4001@example.com", from = "alice",
  expect = { target = "pbx", hop = "clear", rule = "the PBX is on a private link",
             headers = { ["X-Secure"] = "yes" } },
}

test "an ordinary call cannot claim to be secure" {
  request = "INVITE sip:4001@example.com", from = "alice", headers = { ["X-Secure"] = "yes" },
  expect = { target = "pbx", downgrade = false, headers = { ["X-Secure"] = false } },
}

test "the PBX calls a phone" {
  request = "INVITE sip:bob@10.0.0.1", peer = "pbx", bindings = { bob = "sips" },
  expect = { target = "registered", hop = "tls" },
}

test "a stranger does not reach the PBX" {
  request = "INVITE sip:4001@example.com",
  expect = { status = 403 },
}
