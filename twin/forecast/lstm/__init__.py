"""The LSTM forecasters, with the compiled loop that trains and runs them."""
