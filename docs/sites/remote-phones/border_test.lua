test "a phone that cannot say sips in its Contact makes a secure call" {
  request = [[
    INVITE sips:4001@example.com SIP/2.0
    Via: SIP/2.0/TLS 192.0.2.9;branch=z9hG4bK1
    From: <sips:alice@example.com>;tag=1
    To: <sips:4001@example.com>
    Call-ID: 1
    CSeq: 1 INVITE
    Contact: <sip:alice@192.0.2.9;transport=tls>
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 192.0.2.9
    s=-
    c=IN IP4 192.0.2.9
    t=0 0
    m=audio 4000 RTP/SAVP 0
    a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:]] .. ("A"):rep(40),
  expect = { target = "pbx", hop = "clear",
             rule = { "phones speak TLS but not sips", "the PBX is on a private link", "the PBX has no SRTP" } },
}

test "the PBX calls a phone" {
  request = "INVITE sip:alice@10.0.0.1", peer = "pbx", bindings = { alice = "tls" },
  expect = { target = "registered", hop = "tls" },
}

test "a stranger does not reach the PBX" {
  request = "INVITE sip:4001@example.com", zone = "outside",
  expect = { status = 403 },
}
