"""Material properties, each with its source and the temperatures at which it holds."""
