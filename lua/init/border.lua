-- The policy; see limen-policy(5). The first rule that gives a verdict wins.
--
-- After these rules come the defaults: users register their own address, users and peers can call
-- registered users, strangers are refused, and a secure call is never downgraded.

-- Many phones use TLS but cannot say sips:. This lets them make and take secure calls on their own
-- TLS connection. The trade: such a phone does not know that the call must stay secure, so if it
-- forwards the call by itself, it may do so in clear text. Delete the rule for strict RFC 5630.
on.downgrade "phones speak TLS but not sips" {
  when = { party = "phone", hop = "tls", cause = { "request", "contact" } }, allow() }

-- With the peer "pbx" of limen.lua:
--
-- on.request "extensions go to the PBX" { when = { user = "4*" }, bridge "pbx" }
-- on.downgrade "the PBX is on a private link" { when = { to_peer = "pbx" }, allow() }
--
-- That grant is for signalling alone. For a secure call's SRTP to go on to the PBX as plain RTP:
--
-- on.downgrade "the PBX has no SRTP" { when = { to_peer = "pbx", cause = "media" }, allow() }
