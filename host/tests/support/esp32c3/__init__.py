"""Stock MicroPython on a model of the ESP32-C3, from its mask ROM up. Unicorn, which is GPL, executes the instructions.

The model has what the firmware depends on: the interrupt matrix, FreeRTOS's tick, both UARTs at line rate, the timers,
the task watchdog, the pins and the flash. It has no cache and counts no cycles, so its times are good to some tens of
microseconds at best. Register addresses and bits are those of the chip's technical reference manual.

An instruction takes two cycles, and time moves in steps of 12.5 us. The tests skip, naming each file and its hash,
unless the cache's images folder holds the C3's stock image and its ROM.
"""
