-- Limits what a stolen password can cost. `number` is E.164 however the call was dialled, so one
-- rule covers 0900, +49900 and 0049900.

local barred = lookup "barred.csv"

on.request "barred numbers" { when = { number = true }, function(req)
  local reason = barred:longest_prefix(req.number)
  return reason and deny(403, reason .. " Is Barred")
end }

on.request "calls at home" {
  when = { sender = "user", number = "+49*" },
  function(req) return bridge { "carrier", user = req.number, max_duration = 4 * 3600 } end }

-- Fraud comes when nobody is watching.
on.request "calls abroad, in office hours" {
  when = { sender = "user", number = true, time = "07:00-20:00",
           weekday = { "mon", "tue", "wed", "thu", "fri" } },
  function(req) return bridge { "carrier", user = req.number, max_duration = 3600 } end }

on.request "no other number" { when = { number = true }, deny(403, "Not At This Hour") }
