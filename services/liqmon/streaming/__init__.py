"""A live run on Kafka: Faust delivers its records and shares out its bank partitions."""
