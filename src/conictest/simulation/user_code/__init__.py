"""How a user's functions are loaded and called, and what they rest on."""
