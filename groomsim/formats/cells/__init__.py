"""What single cells hold: names, numbers and times, as people write them."""
