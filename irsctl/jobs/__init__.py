"""What a bench can be asked to do, one file a job. A job takes its readings through the loop."""
