-- A site to try policy.lua in: run `limen test` in this folder.
domain "example.com"
tls { certificate = "border.pem", key = "border.key" }
zone "outside" {
  listen = { "tls:192.0.2.1:5061", "udp:192.0.2.1:5060" },
  limits = { user_calls = 4 },
}

peer "carrier" {
  address = "tls:sip.carrier.example", identity = "carrier.example",
  credentials = { user = "12345", password_file = "carrier.password" },
  register = "12345@carrier.example",
  trusted = true,   -- its P-Asserted-Identity is believed
  ping = 30,        -- while it is down, calls go straight to the backup
  limits = { calls = 30, call_rate = 5 },
}
peer "backup" { address = "sips:backup.example", identity = "backup.example", ping = 30 }

numbering { country = "49", area = "30" }

policy "policy.lua"
