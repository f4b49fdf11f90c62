#import "../data.typ": *
#let extra = pick(spots, ours: "1", wsprd: "0")
#let confirmed = extra.filter(row => row.wsprd_deep == "1" or row.wsprd_elsewhere == "1")
#let chances = extra.map(row => float(row.chance_near_home))
#let weak = extra.map(row => float(row.snr_db)).filter(db => db < -15)
#let deep-only = pick(spots, ours: "0")

= Our WSPR receiver <wspr-receiver>

A fair baseline turned out to be a result. WSPR's tones differ by whole cycles a symbol, so its carrier's phase does not depend on the data, and the sum of the two tones that the sync vector allows is a pilot. Our receiver follows that pilot with a Kalman filter, choosing among twelve models of the path. It decodes by ordered statistics, and accepts a codeword by the same kind of bound as in @receiver, with no table of known calls. Then it cancels the frame and searches again. It leads `wsprd` by #gap(real("wspr"), real("wsprd")) on replayed paths, and by #gap(steady("wspr"), steady("wsprd")) on a steady one.

In the #distinct(spots, "file").len() off-air recordings, `wsprd` makes #pick(spots, wsprd: "1").len() decodes. Ours makes #claim(pick(spots, wsprd: "1", ours: "0").len() == 0)[all of those] and #extra.len() more. Of those, #weak.len() lie between #whole(calc.min(..weak)) and #whole(calc.max(..weak))~dB, and the other #(extra.len() - weak.len()) are strong frames that the end of a recording cuts in half. We have no log of who was on the air, but three things say that they are real.

- `wsprd` confirms #confirmed.len(), in its deep mode or by finding the same call and locator in another slot.
- #claim(extra.all(row => int(row.home_km) < 3000))[In every one], the locator lies within 3000~km of the middle of the country that the call's prefix names @cty. A random locator does so #whole(100 * calc.min(..chances)) to #percent(calc.max(..chances)) of the time.
- The recordings' mirror images have the same noise and interference and no valid frame. They gave #claim(total(spots, "mirror_decodes") == 0)[no decode].

`wsprd`’s deep mode also prints #deep-only.len() messages that ours does not, #deep-only.map(row => raw(row.message)).join[ and ]. Their calls look false.
