"""Intel's cards: the 5300, and the AX200 and AX210."""
