for dialled, number in pairs {
  ["9876543"] = "+49309876543", ["0891234567"] = "+49891234567", ["0015550100123"] = "+15550100123",
} do
  test("dialling " .. dialled) {
    request = dialled, from = "alice",
    expect = { target = "sip:" .. number .. "@sip.carrier.example",
               headers = { From = "<sip:+49301234500@example.com>*", ["X-Account"] = "42" } },
  }
end

test "a forwarded call says who forwarded it" {
  request = "0891234567", from = "alice", headers = { Diversion = "<sip:+49301234501@example.com>" },
  expect = { target = "carrier", headers = { Diversion = "<sip:+49301234501@example.com>" } },
}

test "a fault of the carrier's leads to the backup" {
  request = "0891234567", from = "alice", responses = { carrier = 500 },
  expect = { target = { "carrier", "backup" } },
}

test "our number rings its user" {
  request = "sip:+49301234502@192.0.2.1", peer = "carrier", bindings = { bob = "udp" },
  expect = { target = "sip:bob@*" },
}

test "the carrier cannot call out through us" {
  request = "sip:+15550100123@192.0.2.1", peer = "carrier",
  expect = { status = 404 },
}
