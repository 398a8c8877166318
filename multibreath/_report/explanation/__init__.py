"""A page that shows every stage of the engine on one time axis, and says why each stretch has no rate."""
