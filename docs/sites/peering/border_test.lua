test "the partner's secure call reaches the PBX, on record" {
  request = [[
    INVITE sips:4001@example.com SIP/2.0
    Via: SIP/2.0/TLS 198.51.100.7;branch=z9hG4bK1
    From: <sips:7001@partner.example>;tag=1
    To: <sips:4001@example.com>
    Call-ID: 1
    CSeq: 1 INVITE
    Contact: <sips:7001@198.51.100.7>
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 198.51.100.7
    s=-
    c=IN IP4 198.51.100.7
    t=0 0
    m=audio 4000 RTP/SAVP 0
    a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:]] .. ("A"):rep(40),
  peer = "partner",
  expect = { target = "pbx", hop = "clear", rule = { "the PBX is on a private link", "the PBX has no SRTP" } },
}

test "the partner cannot speak for another domain" {
  request = "INVITE sips:4001@example.com", peer = "partner", from = "7001@elsewhere.example",
  expect = { status = 403, rule = "nothing else crosses" },
}

test "nor call with sip" {
  request = "INVITE sip:4001@example.com", peer = "partner", from = "7001@partner.example",
  expect = { status = 480 },
}

test "the PBX's call leaves as sips" {
  request = "INVITE sip:7001@10.0.0.1", peer = "pbx",
  expect = { target = "partner", hop = "sips", rule = "calls to the partner become sips" },
}
