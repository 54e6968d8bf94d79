"""The Stirling micro-cooler of Guo (2014)."""
