"""What offset tells: along one reflector the geology cancels, and leaves the loss and the source."""
