"""Find, copy and run the code that users write, whatever it computes."""
