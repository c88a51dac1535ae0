"""The flash journal. Events come here first, and stay until the host has stored them."""
