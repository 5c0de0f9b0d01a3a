"""The USB link to a host: streamed samples and their replies, requests and their answers."""
