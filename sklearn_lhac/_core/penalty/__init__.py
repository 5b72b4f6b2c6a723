"""The penalty's proximal maps, and its part of a duality gap."""
