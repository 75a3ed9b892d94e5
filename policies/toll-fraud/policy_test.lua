for _, dialled in ipairs { "0900123456", "+49900123456", "0049900123456", "%30900-123-456" } do
  test("premium rate as " .. dialled) {
    request = dialled, from = "alice",
    expect = { status = 403, rule = "barred numbers" },
  }
end

test "at home, at any hour" {
  request = "0891234567", from = "alice", clock = "03:00",
  expect = { target = "carrier" },
}

test "abroad on a Monday morning" {
  request = "+15550100123", from = "alice", clock = "2026-03-02 09:00",
  expect = { target = "carrier" },
}

test "but not on a Sunday" {
  request = "+15550100123", from = "alice", clock = "2026-03-01 09:00",
  expect = { status = 403, rule = "no other number" },
}
