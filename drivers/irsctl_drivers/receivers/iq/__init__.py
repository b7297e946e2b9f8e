"""What the drivers of software radios share: taking fresh samples, and finding a tone or pilots in them."""
