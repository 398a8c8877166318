"""Packets in, the room's clean and whitened signal out.

In: for each device, pieces of CSI shaped (packet, subcarrier, antenna, stream), with times in seconds.
Out: a `RoomSignal`, real and shaped (sample, channel), five samples a second, in units of the static channel's size;
and its `Subspace`, the few principal components that stand above the noise.

`steps` cuts the stream at fixed times. `senders` chooses whose packets feed each `link`. The `cleaner` brings them to
one layout (`layouts`), equalises `radio_states` and removes gain, delay and phase (`sanitise`). `link_signal`
resamples a link on an even grid, `room` sets the links side by side, and `whitening` finds the components.
"""
