"""What is durable about a live run: the interface, its SQLite and Kafka forms, amended history and checkpoints."""
