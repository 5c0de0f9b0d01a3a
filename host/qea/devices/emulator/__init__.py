"""The stock Pico image on an emulated RP2040, with a cycle clock and pins that can be watched."""
