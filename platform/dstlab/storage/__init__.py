"""How anything is kept: whole or not at all, and in a format that later releases can open."""
