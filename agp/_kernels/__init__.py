"""The compiled parts: arrays in, arrays out. Private, and free to change between releases."""
