"""What runs a job: the task bodies, the Celery app, the embedded pool and the sweeper. Internal."""
