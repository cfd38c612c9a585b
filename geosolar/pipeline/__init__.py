"""The recipe and the stages that turn it into an atlas."""
