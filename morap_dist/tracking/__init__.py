"""The mirror of a results folder in MLflow. Only this package imports mlflow."""
