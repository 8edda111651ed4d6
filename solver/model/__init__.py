"""The traffic model: capacity, delay and queues at given flows."""
