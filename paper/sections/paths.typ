#import "../data.typ": *
#let column(key) = paths.map(row => calc.abs(float(row.at(key))))
#let on(case, name) = one(replayed, case: case, receiver: name)
#let under(case, name) = one(doppler, case: case, receiver: name)

= Sensitivity on real paths <real-paths>

#narrow(plot("paths"), caption: [The measured paths. Spread is the width of the middle 68% of the power, with the frequency's track removed. Drifts under 0.01~Hz are drawn there.]) <paths>

A decoded WSPR frame is a known signal. Dividing it out of a recording leaves the gain of the ionosphere and both oscillators, through which any mode can then be sent. We did so for the #paths.len() strong and isolated frames in #distinct(spots, "file").len() public recordings#footnote[WSJT-X's sample, seven from K9AN's archive, six from the repository phwl/elec3607-lab and one from rxt1077/wspr_spread.] (@paths). Their median Doppler spread is #fixed(quantile(column("spread_hz"), 0.5), digits: 2)~Hz and the largest #fixed(calc.max(..column("spread_hz")))~Hz. The median drift is #fixed(quantile(column("drift_hz"), 0.5))~Hz a frame, but #column("drift_hz").filter(hz => hz > 1).len() drift by over 1~Hz, and #column("clock_ppm").filter(ppm => ppm > 6000).len() have a symbol clock that is over 6000~ppm off. A replayed path brings those faults with it.

#narrow(
  ruled(
    ([], [50%], [90%], [long, 50%], [steady, 50%]),
    ("mfsk2", "mfsk", "qrs", "cw", "classic", "wspr", "wspr-any", "wsprd", "fst4w", "q65").map(name => (
      raw(name),
      cell(real(name)),
      cell-of(replayed, case: "all paths, 90%", receiver: name),
      cell-of(replayed, receiver: name + "-long"),
      cell-of(doppler, case: "steady", receiver: name),
    )),
  ),
  caption: [Thresholds in dB on the replayed paths, for short and long frames. The last column alone has a perfect oscillator and no fading. Q65 carries 77 bits.],
) <thresholds>

@thresholds has the headline figures. #claim(ties(real("mfsk"), real("mfsk2")))[The two FSK modes are equally sensitive], and about a decibel ahead of `wspr`. That small lead is a mixture. On the #pick(paths, calm: "true").len() calm paths, whose spread is under 0.25~Hz, `mfsk2` leads by #gap(on("calm paths", "mfsk2"), on("calm paths", "wspr")), #claim(ties(on("calm paths", "mfsk2"), on("calm paths", "wspr")))[which may be nothing]. On the others it leads by #gap(on("spread paths", "mfsk2"), on("spread paths", "wspr")). The model resembles the second kind, with #db(on("the model", "mfsk2")) for `mfsk2` and #db(on("the model", "wspr")) for `wspr`.

To decode nine frames in ten, a mode must cope with the bad paths too, and the lead over `wspr` grows to #gap(real-90("mfsk2"), real-90("wspr")). Part of that is only a wider search: against `wspr-any`, which also looks for poor clocks, it is #gap(real-90("mfsk2"), real-90("wspr-any")). #claim(is-bound(real-90("fst4w")))[FST4W never reached 90%], since it does not follow a large drift. Q65's figure is fragile for the same reason: it fails at 3~Hz, and #column("drift_hz").filter(hz => hz > 3).len() of the paths drift more. `classic` needs a signal so strong that no fade hides a single mark.

#wide(plot("doppler"), caption: [Thresholds against Doppler spread, on two Rayleigh paths 1~ms apart in the manner of ITU-R F.1487 @f1487 @f1487used, and against linear drift with no fading. At 0, and throughout the right panel, the oscillator has no phase noise. A line ends where the mode failed at −14~dB. `cw` is left out: it needs #db(steady("cw")) at 0 and about #whole(level(under("spread 0.5 Hz", "cw")))~dB everywhere else.]) <doppler>

#let conditions = ("steady", "spread 0.1 Hz", "spread 0.5 Hz", "spread 2 Hz", "drift 0.2 Hz", "drift 1 Hz", "drift 3 Hz")
// A search of its own if there was one, or else the upper part of the 50% search's curve.
#let at-90(case, name) = {
  let (own, row) = (pick(doppler, case: case + ", 90%", receiver: name), under(case, name))
  if own.len() > 0 { own.first() } else if is-bound(row) { row } else {
    row + (threshold: row.threshold_90, threshold_low: row.threshold_90_low, threshold_high: row.threshold_90_high)
  }
}
#wide(
  ruled(
    ([], ..conditions),
    ("mfsk2", "mfsk", "qrs", "cw", "wspr", "wsprd", "fst4w", "q65").map(name => (raw(name), ..conditions.map(case => cell(at-90(case, name))))),
  ),
  caption: [The SNR in dB at which 90% of frames decode, in the conditions of @doppler.],
) <doppler-90>

@doppler and @doppler-90 take the faults one at a time. WSPR's receiver gains much from following the carrier's phase, and loses that as the spread grows. At 0.1~Hz #claim(ties(under("spread 0.1 Hz", "mfsk2"), under("spread 0.1 Hz", "wspr")))[it ties with `mfsk2`]. At 0.5~Hz it is #gap(under("spread 0.5 Hz", "mfsk2"), under("spread 0.5 Hz", "wspr")) behind, and at 2~Hz, where its tones run together, about #about(under("spread 2 Hz", "mfsk2"), under("spread 2 Hz", "wspr")).

Drift favours our WSPR receiver, though #claim(beats(under("drift 1 Hz", "mfsk2"), under("drift 1 Hz", "wsprd")))[not `wsprd`]. It follows the phase through the drift, whereas the phase search for BBC covers only 0.5~Hz. With 1~Hz of drift and no fading, #claim(beats(under("drift 1 Hz", "wspr"), under("drift 1 Hz", "mfsk2")))[`wspr` is ahead] by #gap(under("drift 1 Hz", "wspr"), under("drift 1 Hz", "mfsk2")).
