"""The design of filters: masks, frequency responses, and the taps and kernels that meet them."""
