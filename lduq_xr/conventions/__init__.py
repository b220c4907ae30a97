"""Names, attributes, units, time, geometry and errors: what every layer agrees on."""
