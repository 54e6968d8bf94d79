"""Arrays of pins and pillars."""
