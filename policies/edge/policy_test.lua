test "a phone registers with the PBX" {
  request = "REGISTER sip:example.com", from = "alice@example.com", zone = "outside",
  headers = { Supported = "path" },
  expect = { verdict = "forward", target = "pbx", headers = { Path = "<sip:*@10.0.0.1*" } },
}

test "one that lacks Path is given an address of ours" {
  request = "REGISTER sip:example.com", from = "alice@example.com", zone = "outside",
  expect = { target = "pbx", headers = { Path = false, Contact = "*10.0.0.1*" } },
}

test "a secure registration reaches it, on record" {
  request = "REGISTER sips:example.com", from = "alice@example.com", zone = "outside",
  expect = { target = "pbx", hop = "clear", rule = "the PBX is on a private link" },
}

test "another domain's does not" {
  request = "REGISTER sip:example.org", from = "eve@example.org", zone = "outside",
  expect = { status = 403 },
}

test "a registered phone calls" {
  request = "INVITE sip:4001@example.com", from = "alice@example.com", zone = "outside",
  expect = { verdict = "proxy", target = "pbx" },
}

test "a stranger does not" {
  request = "INVITE sip:4001@example.com", zone = "outside",
  expect = { status = 403 },
}
