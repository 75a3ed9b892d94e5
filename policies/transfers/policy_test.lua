-- A test can send only a REFER outside a dialog.
local function refer(to) return { ["Refer-To"] = "<sip:" .. to .. "@example.com>" } end

test "a user transfers to an extension" {
  request = "REFER sip:bob@example.com", from = "alice", headers = refer "4001", bindings = { bob = "udp" },
  expect = { target = "registered", headers = { ["Refer-To"] = "<sip:4001@example.com>" } },
}

test "but not abroad" {
  request = "REFER sip:bob@example.com", from = "alice", headers = refer "0044201234567", bindings = { bob = "udp" },
  expect = { status = 403, rule = "no transfer abroad" },
}

test "the PBX transfers to an extension" {
  request = "REFER sip:bob@example.com", peer = "pbx", headers = refer "4001", bindings = { bob = "udp" },
  expect = { target = "registered", rule = "the PBX transfers to extensions" },
}

test "the carrier does not" {
  request = "REFER sip:bob@example.com", peer = "carrier", headers = refer "4001", bindings = { bob = "udp" },
  expect = { status = 403, rule = "default: no other transfer" },
}
