#import "../data.typ": *
#let alone(name) = one(design, case: "alone", receiver: name)
#let share(name) = one(design, case: "60 stations in 200 Hz", receiver: name).rate

= The design space

#wide(plot("design"), caption: [WSPR and #(distinct(design, "receiver").len() - 1) designs on the model, with the named modes marked. The FSK designs have 4 to 256 tones. The jammers are noise across the design's width, that noise on its tail, and its own tones, with fewer settings than in @jam-table. In the crowd, centres are spread as if a keyed design had no sidebands, which flatters it beside @crowds.]) <design>

The same encoder and receiver take any number of tones or slots, so we can ask what width buys (@design). Sensitivity improves up to 64 tones and #claim(ties(alone("mfsk"), alone("fsk256")))[then stops]. Resistance to jamming keeps growing, roughly in step with the width if the hash picks the order of the steps. A fixed order gives up #about(worst(design, "mfsk"), worst(design, "hashed64")) of that at 64 tones and #about(worst(design, "fsk256"), worst(design, "hashed256")) at 256. In a crowd, four tones #claim(float(share("fsk4")) < float(share("wspr")))[do worse than WSPR], at #percent(share("fsk4")) against #percent(share("wspr")), and 64 or 128 do best.

A keyed carrier spends its width on key clicks, and gets little for it. `mfsk2` is our choice within 150~Hz. Where width is scarce, 16 tones in #whole(width-hz(alone("fsk16")))~Hz come within #claim(advantage(alone("mfsk2"), alone("fsk16")) < 1)[a decibel] of its sensitivity, and decode #percent(share("fsk16")) of the crowd.
