"""Array work that knows no shop: the gate, batching, order keys and random bits."""
