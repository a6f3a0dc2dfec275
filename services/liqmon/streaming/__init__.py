"""Kafka and Faust: thin shells around the engine."""
