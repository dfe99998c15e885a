"""Array work that knows no shop: phases, the gate, batching, order keys and random bits."""
