"""Each kind of equipment as plain numbers, and how its table becomes them."""
