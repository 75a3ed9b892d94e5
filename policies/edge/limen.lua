-- A site to try policy.lua in: run `limen test` in this folder.
domain "example.com" -- its users need no account here
tls { certificate = "border.pem", key = "border.key" }
zone "outside" { listen = { "tls:192.0.2.1:5061", "udp:192.0.2.1:5060" } }
zone "inside" { listen = { "udp:10.0.0.1:5060" } }

-- Add path = false if it ignores Path without refusing it.
peer "pbx" { zone = "inside", address = "udp:10.0.0.5:5060" }

policy "policy.lua"
