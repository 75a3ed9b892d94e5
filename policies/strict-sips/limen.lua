-- A site to try policy.lua in: run `limen test` in this folder.
domain "example.com"
tls { certificate = "border.pem", key = "border.key" }
zone "outside" { listen = { "tls:192.0.2.1:5061", "udp:192.0.2.1:5060" } }

policy "policy.lua"
