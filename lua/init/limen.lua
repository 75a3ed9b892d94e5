-- The site file; see limen.lua(5). Paths are relative to this file.

domain "example.com"   -- its users register here, and it is the digest realm
database "limen.db"

-- Phones must trust ca.pem. A peer's certificate is checked against it too.
tls { certificate = "border.pem", key = "border.key", ca = "ca.pem" }

-- Calls' media is relayed on these UDP ports, which the firewall must let in.
-- media { ports = { 16384, 32767 } }

-- A zone is one side of the border.
zone "outside" {
  listen = { "tls:127.0.0.1:5061", "udp:127.0.0.1:5060", "tcp:127.0.0.1:5060" },
  -- advertise = "sip.example.com",   -- the public name or address, behind a NAT
  -- advertise_media = "192.0.2.1",   -- the public address for SDP, if that is a name
  -- digest = { "SHA-256", "MD5" },   -- the default is MD5 alone, which every phone accepts
  -- sips = "required",               -- refuse sip: requests from and for this zone
  -- srtp = "required",               -- refuse plain RTP likewise
}

-- A peer is a server that we know: by its certificate if it has an identity, else by its address.
--
-- peer "carrier" { zone = "outside", address = "tls:sip.carrier.example", identity = "carrier.example" }
--
-- zone "inside" { listen = { "udp:10.0.0.1:5060" } }
-- peer "pbx" { zone = "inside", address = "udp:10.0.0.5:5060" }

policy "border.lua"
