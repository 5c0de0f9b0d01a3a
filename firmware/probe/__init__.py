"""The program of the probe, a second Pico that plays a sonic to a board and stamps its outputs.

One state machine looks at ten pins every 96 ns, and DMA stores each change with a counter that wraps every 412 s.
Another flips the sync pin at each deciding byte's start bit, which can also trigger a scope. The probe lets go of every
line when a run ends, or when the host has been silent for a minute.
"""
