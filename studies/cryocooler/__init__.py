"""Heat exchangers of cryocoolers, sized for least volume (Radebaugh, 2005)."""
