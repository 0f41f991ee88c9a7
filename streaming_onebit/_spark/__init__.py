"""What `integrations/spark.py` runs on the executors and beside the driver."""
