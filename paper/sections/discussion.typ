#import "../data.typ": *

= Related work

Baird, Bahn and Collins introduced concurrent codes and analysed the exact search @bbc. Bahn @bahn adds interspersed zeros, the threshold receiver and attacks on the decoder, and leaves fading, energy detection and clock error as future work. Glowworm @glowworm is a fast hash for the purpose, which gr-bbc @grbbc uses in GNU Radio; our library reproduces that codec's packets. Benton @benton reports concurrent codes working below the noise, on a scale that we could not relate to ours.

We found no soft-decision BBC decoder, but its parts are known. Spinal codes @spinal also hash the message bits to choose what is sent. Work on unsourced random access @fengler separates many users who share one codebook, which is the problem of a beacon band. Among amateur modes, Opera is on-off keyed and needs no clock, as `qrs` does, but it sends only a callsign. One small test @opera found its two-minute form decoding down to about −23~dB.

= Limits

- *Nothing has been on the air.* The paths and the WSPR recordings are real, but every BBC frame was simulated.
- *The paths are few.* They come from strong stations on a few days. Other bands, years and latitudes will differ, and the lead in sensitivity depends on the mixture. A 6~Hz signal cannot show delay, so a replayed path fades all of a wide mode's tones together.
- *The model is hard on WSPR,* since it has few calm paths. The jamming and design figures rest on it.
- *The worst jammer is the worst that we thought of.* None follows the signal as it arrives, or overloads the receiver.
- *We wrote both sides of the main comparison,* and tuned them on the simulator and recordings that test them. A better receiver for either waveform would move the results. FST4W and Q65 ran with their stock decoders.

= Conclusion

Can we go beyond WSPR? Not with a keyed carrier, and hardly in WSPR's width. With #times-as-wide("mfsk2") times that width, a concurrent code on FSK hears as deep on calm paths and up to three decibels deeper on disturbed ones, is far harder to jam, and lets stations share a frequency without planning. Those gains are mostly the width's and the alphabet's, and the code is a simple way to collect them. For a listener who only wants more spots, a better WSPR receiver gives much of the benefit with no new transmitter, as long as nobody jams it.
