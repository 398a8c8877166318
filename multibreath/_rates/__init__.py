"""Private: one module a rate method, behind one signature."""
