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

test "a secure call with SRTP reaches the PBX" {
  request = [[
    INVITE sips:4001@example.com SIP/2.0
    Via: SIP/2.0/TLS 192.0.2.9;branch=z9hG4bK1
    From: <sips:alice@example.com>;tag=1
    To: <sips:4001@example.com>
    Call-ID: 1
    CSeq: 1 INVITE
    Contact: <sips:alice@192.0.2.9>
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 192.0.2.9
    s=-
    c=IN IP4 192.0.2.9
    t=0 0
    m=audio 4000 RTP/SAVP 0
    a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:]] .. ("A"):rep(40),
  expect = { target = "pbx", downgrade = "allow", rule = "the PBX may see SRTP keys" },
}
