"""The moves of `lns`: finding who is in the way, ejecting them, and choosing neighbourhoods."""
