"""The sweep, and the one step that accepts or rejects its moves."""
