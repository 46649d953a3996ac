"""What a run works on: devices, their memory, and the processes of a job."""
