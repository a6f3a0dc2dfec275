"""Records in, records out. It knows no Kafka, store, server or clock."""
