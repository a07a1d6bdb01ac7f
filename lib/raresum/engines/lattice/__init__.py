"""The second engine, for laws with too many atoms or kinks for tables. See docs/lattice.md."""
