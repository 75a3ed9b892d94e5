test "a local number goes out in E.164" {
  request = "sip:9876543@10.0.0.1", peer = "pbx",
  expect = { target = "sip:+49309876543@*", headers = { From = "<sip:+49301234500@carrier.example>*" } },
}

test "an emergency number goes out as it is" {
  request = "sip:112@10.0.0.1", peer = "pbx",
  expect = { target = "sip:112@*" },
}

test "premium rate is barred however it is dialled" {
  request = "sip:0049900123456@10.0.0.1", peer = "pbx",
  expect = { status = 403, rule = "no premium rate" },
}

test "our number rings the PBX" {
  request = "sip:+49301234501@192.0.2.1", peer = "carrier",
  expect = { target = "pbx" },
}

test "the carrier cannot call out through us" {
  request = "sip:+15550100123@192.0.2.1", peer = "carrier",
  expect = { status = 403 },
}
