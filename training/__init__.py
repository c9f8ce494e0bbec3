"""Training of the shipped networks: `make train DATA=folder`. See README.md here."""
