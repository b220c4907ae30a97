"""Names, attributes, units, time and errors: what every layer agrees on."""
